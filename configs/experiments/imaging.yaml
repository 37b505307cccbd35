# Imaging: Severitt (2025), section 10.2.2.
format: 1
tables: imaging
config: imaging
core_minutes: 12

runs:
  all:
    n: [96, 128]
    patches: [none, SQR9, HOR9, VER9, FRAC4]

solves:
  scip:
    solver: scip
    switches: [none, b-c]
    n: 96
    sample: 2
    per: run
    time_limit: 20

quick:
  runs:
    all: {n: 8, patches: [none, SQR4]}
  solves:
    scip: {solver: scip, switches: [none, b-c], sample: 1, time_limit: 10}
