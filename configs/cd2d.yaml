# Convection-diffusion with a bilinear control: Severitt (2025), section 10.2.1.
problem: cd2d
n: 64
alpha: 1.0e-3
start: zero  # as in the dissertation; we recommend auto, which looks for the global optimum
