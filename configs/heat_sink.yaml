# A conductor on 40 % of a heated plate.
problem: heat_sink
n: 128  # the published size is 250
alpha: 1.0e-7
start: auto
