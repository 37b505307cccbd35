"""The optimisation loops. They see arrays, an objective and a gradient, and nothing of PDEs."""
