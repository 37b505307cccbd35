alpha: 0.001
n: 8
start: sur
lower_bound: null
values:
- [0.0, 0.0]
- [0.4, 0.2]
jump_weights: 1.0
boundary: null
max_switches: 2
radius: 4
theta: 0.0001
solver: auto
solver_options: {}
patches: null
refine: 0
max_iterations: null
time_limit: null
subproblem_time_limit: null
threads: 1
parallel: auto
format: 2
problem: fishing
petsc: {}
store_subproblems: false
quadrature: integrator
factor: 1.0
steps: 40
