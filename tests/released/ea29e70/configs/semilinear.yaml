# A heated plate with a nonlinear loss and three heating levels.
problem: semilinear
n: 32
alpha: 1.0e-3
start: zero
conductivity: 0.02
