# Two pipes for a Stokes flow, in a third of the area.
problem: pipes
n: 48  # the published size is 100
alpha: 1.0e-2
start: auto
