# The optimum is a disc for this alpha and the isotropic TV, which is this problem's default.
problem: disc
n: 64
alpha: 1.0e-3
start: zero
refine: 2
