alpha: 0.001
n: 6
start: multistart
lower_bound: null
values:
- [0, 0]
- [0, 1]
- [0, 2]
- [0, 3]
- [0, 4]
- [0, 5]
- [1, 0]
- [1, 1]
- [1, 2]
- [1, 3]
- [1, 4]
- [1, 5]
- [2, 0]
- [2, 1]
- [2, 2]
- [2, 3]
- [2, 4]
- [2, 5]
- [3, 0]
- [3, 1]
- [3, 2]
- [3, 3]
- [3, 4]
- [3, 5]
- [4, 0]
- [4, 1]
- [4, 2]
- [4, 3]
- [4, 4]
- [4, 5]
- [5, 0]
- [5, 1]
- [5, 2]
- [5, 3]
- [5, 4]
- [5, 5]
jump_weights: 1.0
boundary: null
radius: 1
theta: 0.0001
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
problem: heaters
petsc: {}
store_subproblems: false
steps: 12
squares: 2
memory: 1000000000.0
