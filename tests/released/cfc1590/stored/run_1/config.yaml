format: 1
problem: ad2d
petsc: {}
store_subproblems: false
n: 8
alpha: 0.002
start: zero
lower_bound: null
values: [0, 1]
jump_weights: 1.0
boundary: null
min_dwell: 1
radius: 4
theta: 0.0001
solver: auto
solver_options: {}
patches: {kind: squares, count: 4, overlap: 0.05, masks: null, hard: 256, lipschitz: .inf}
refine: 0
max_iterations: 2
time_limit: null
subproblem_time_limit: null
threads: null
parallel: auto
diffusion: 0.075
