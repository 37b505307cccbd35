"""Linear systems, solved with a check of the residual."""
