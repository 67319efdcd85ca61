# A control for grid.yaml: every start has all its coordinates equal.
name: equal-start
seed: 2018
functions: all
dimensions: [100, 1000]
restarts: 10
start: equal
methods:
  nm:
    budget: {cpu_seconds: 2}
  snm:
    evaluation: full
    budget: {cpu_seconds_of: nm}
