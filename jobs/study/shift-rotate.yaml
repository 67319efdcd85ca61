# A control for grid.yaml: the valleys are also off the axes.
name: shift-rotate
seed: 2018
functions: all
dimensions: [100, 1000]
restarts: 5
transform: shift-rotate
methods:
  nm:
    budget: {cpu_seconds: 2}
  snm:
    evaluation: full
    budget: {cpu_seconds_of: nm}
