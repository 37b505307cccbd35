# Two heaters in a room, switched over time: after Marko and Wachsmuth.
problem: heaters
n: 500
alpha: 1.0e-3
start: relaxed
# steps: 500   # of implicit Euler; they need not be the cells
# squares: 8   # along each wall, each crossed into four quadratic elements
