"""Stationary PDEs: the equation with its adjoint, and the problem that adds the objective."""
