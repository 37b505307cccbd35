"""Exact solvers for chains and trees. See docs/methods/chains.md."""
