alpha: 0.0001
n: 16
start: zero
lower_bound: null
values: {off: 0.0, low: 0.4, high: 3.0}
jump_costs:
- [0.0, 1.0, 3.0]
- [1.0, 0.0, 1.0]
- [2.0, 1.0, 0.0]
jump_weights: 1.0
boundary: null
min_dwell: 2
max_switches: 4
radius: 28
theta: 0.1
solver: auto
solver_options: {}
patches: null
refine: 0
max_iterations: null
time_limit: null
subproblem_time_limit: null
threads: null
parallel: auto
format: 2
problem: heat1d
petsc: {}
store_subproblems: false
