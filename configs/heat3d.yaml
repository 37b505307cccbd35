# Heat sources in a flow through a cube.
problem: heat3d
n: 16
alpha: 2.0e-5
start: auto
