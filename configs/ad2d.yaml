# Advection-diffusion with a binary source: Severitt (2025), section 10.1.2.
problem: ad2d
n: 64
alpha: 2.0e-3
start: zero  # as in the dissertation; we recommend auto, which looks for the global optimum
