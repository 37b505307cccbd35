"""Algorithms 1 and 4, and tiles. They see arrays, an objective and a gradient."""
