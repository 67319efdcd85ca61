# The paper's whole grid, with NM's time cap cut from 1000 s to 2 s.
# See docs/benchmarks/reproduction.md.
name: grid
seed: 2018
functions: all
dimensions: [10, 20, 40, 60, 80, 100, 250, 500, 760, 1000]
restarts: 10
methods:
  nm:
    budget: {cpu_seconds: 2}
  snm:
    evaluation: full
    budget: {cpu_seconds_of: nm}
