# Subproblems in 1D: Severitt (2025), section 10.1.1.
format: 1
tables: chains
config: heat1d
core_minutes: 102

runs:
  all:
    n: [512, 1024, 2048, 4096, 8192]
    alpha: [1.0e-7, 1.0e-6, 1.0e-5, 1.0e-4, 1.0e-3]
    start: [relaxed, zero, mean, sur]

# As published, the runs from sur add no subproblems to the comparison.
solves:
  auto: {solver: auto, start: [relaxed, zero, mean]}
  astar: {solver: astar, n: [512, 1024, 2048, 4096], start: [relaxed, zero, mean]}
  top: {solver: top, n: [512, 1024, 2048, 4096], start: [relaxed, zero, mean]}
  # Without `sample`, these two take about four hours of one core.
  astar_8192: {solver: astar, n: 8192, start: [relaxed, zero, mean], sample: 5000}
  top_8192: {solver: top, n: 8192, start: [relaxed, zero, mean], sample: 5000}
  scip: {solver: scip, start: [relaxed, zero, mean], sample: 8, time_limit: 30}
  slowest:
    solver: scip
    label: scip, slowest
    n: [4096, 8192]
    start: [relaxed, zero, mean]
    slowest_for: astar
    sample: 2
    time_limit: 30

quick:
  runs:
    all: {n: 16, alpha: 1.0e-3, start: [relaxed, zero, mean, sur]}
  solves:
    auto: {solver: auto, start: [relaxed, zero, mean], sample: 3}
    astar: {solver: astar, start: [relaxed, zero, mean]}
    top: {solver: top, start: [relaxed, zero, mean], sample: 3}
    scip: {solver: scip, start: [relaxed, zero, mean], sample: 1, time_limit: 10}
    slowest: {solver: scip, label: "scip, slowest", slowest_for: astar, start: zero, sample: 1}
