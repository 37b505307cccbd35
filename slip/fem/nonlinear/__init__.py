"""Roots of nonlinear equations: Newton's method, and what to try if it fails."""
