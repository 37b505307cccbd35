# Floor heating in an L-shaped room, on a mesh from a file.
problem: room
n: 30  # without n, each element is a control cell
alpha: 1.0e-2
start: auto
# mesh: office.msh  # your own, relative to this file, with the groups inlet, outlet and floor
