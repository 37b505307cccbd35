format: 1
problem: heat1d
petsc: {}
store_subproblems: false
n: 16
alpha: 0.001
start: zero
lower_bound: null
values: [-2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23]
jump_weights: 1.0
boundary: null
min_dwell: 1
radius: null
theta: 0.1
solver: auto
solver_options: {}
patches: null
refine: 1
max_iterations: null
time_limit: null
subproblem_time_limit: null
threads: null
parallel: auto
cell_weights: [1, 2]
