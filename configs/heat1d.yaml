# Steady heat in a rod, with 26 control values: Severitt (2025), section 10.1.1.
problem: heat1d
n: 512
alpha: 1.0e-3
start: zero  # as in the dissertation; we recommend auto, which looks for the global optimum
# cell_weights: [1, 1, 2, 4]  # a graded mesh: relative cell lengths, left to right
