# The paper's whole protocol: 2,000 runs. It is meant for a cluster; see `snm-hpc plan`.
name: paper
seed: 2018
functions: all
dimensions: [10, 20, 40, 60, 80, 100, 250, 500, 760, 1000]
restarts: 10
methods:
  nm:
    budget: {cpu_seconds: 1000}
  snm:
    q: 4
    evaluation: full
    budget: {cpu_seconds_of: nm}
