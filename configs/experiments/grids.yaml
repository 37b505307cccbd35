# Subproblems in 2D: Severitt (2025), section 10.1.2.
format: 1
tables: grids
config: ad2d
core_minutes: 72

# α = 4e-4·√5^i
runs:
  small:
    n: [32, 64]
    alpha: [4.0e-4, 8.94427190999916e-4, 2.0e-3, 4.47213595499958e-3, 1.0e-2]
  large:
    n: 96
    alpha: [8.94427190999916e-4, 2.0e-3, 4.47213595499958e-3]

solves:
  fast: {solver: fast}
  exact: {solver: exact, options: {threads: 1}, time_limit: 10}
  scip_32:
    solver: scip
    switches: [none, p, b, c, p-b, p-c, b-c, p-b-c]
    n: 32
    sample: 2
    per: run
    time_limit: 30
  scip_64:
    solver: scip
    switches: [none, p, b, c, p-b, p-c, b-c, p-b-c]
    n: 64
    sample: 1
    per: run
    time_limit: 45
  scip_96: {solver: scip, switches: [none, p-b-c], n: 96, sample: 1, per: run, time_limit: 120}
  # For Figure 10.5.
  fractional: {solver: lagrangian}
  full_radius: {solver: scip, switches: none, n: 32, radius: 64, sample: 20, time_limit: 30}

quick:
  runs:
    small: {n: 8, alpha: 2.0e-3}
  solves:
    fast: {solver: fast}
    exact: {solver: exact, options: {threads: 1}}
    scip: {solver: scip, switches: [none, p, b, c, p-b, p-c, b-c, p-b-c], sample: 1}
    fractional: {solver: lagrangian}
