# A control for grid.yaml: the optimum is off the origin and the diagonal.
name: shift
seed: 2018
functions: all
dimensions: [100, 1000]
restarts: 5
transform: shift
methods:
  nm:
    budget: {cpu_seconds: 2}
  snm:
    evaluation: full
    budget: {cpu_seconds_of: nm}
