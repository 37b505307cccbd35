# The stiffest beam from half of the material, on 60×20 cells.
problem: beam
n: 20
alpha: 0.1
start: auto
