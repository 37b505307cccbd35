# Decomposition into patches: Severitt (2025), section 10.2.1.
format: 1
tables: decomposition
config: cd2d
core_minutes: 8

runs:
  all:
    n: [64, 96, 128]
    patches: [none, SQR4, SQR9, SQR16, HOR4, VER4, HOR9, VER9, FRAC4]
    alpha: [1.0e-3, 1.25e-3]
  # The layout that was fastest with Gurobi.
  scip:
    n: 64
    patches: HOR9
    alpha: 1.0e-3
    solver: scip
    solver_options.switches: [none, p-b-c]
    time_limit: 300

# For Figure 10.6.
solves:
  fractional: {solver: lagrangian, n: 64, patches: none}

quick:
  runs:
    all: {n: 12, patches: [none, SQR4, FRAC4], alpha: 1.0e-3}
    scip: {n: 6, patches: HOR2, solver: scip, solver_options.switches: p-b-c}
  solves:
    fractional: {solver: lagrangian, patches: none, sample: 3}
