# Branch-and-price: Severitt (2025), section A.4.
format: 1
tables: branch_and_price
config: ad2d
core_minutes: 6

runs:
  all: {n: [32, 64], alpha: 8.94427190999916e-4}  # 4√5·1e-4

solves:
  branch_and_price: {solver: branch_and_price, sample: 3, time_limit: 45}
  scip: {solver: scip, sample: 3, time_limit: 45}
  exact: {solver: exact, options: {threads: 1}, time_limit: 45}

quick:
  runs:
    all: {n: 8, alpha: 2.0e-3}
  solves:
    branch_and_price: {solver: branch_and_price, sample: 2, time_limit: 10}
    scip: {solver: scip, sample: 2, time_limit: 10}
    exact: {solver: exact, options: {threads: 1}}
