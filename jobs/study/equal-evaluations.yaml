# A control for grid.yaml: equal evaluations in place of equal CPU time. NM may converge sooner.
name: equal-evaluations
seed: 2018
functions: all
dimensions: [100, 1000]
restarts: 5
methods:
  nm:
    budget: {evaluations: 1e6}
  snm:
    evaluation: full
    budget: {evaluations: 1e6}
