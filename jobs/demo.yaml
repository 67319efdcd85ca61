# The default solver beside the paper's two, on its ten functions with their optima moved.
name: demo
seed: 2018
functions: all
dimensions: [10, 100, 1000]
restarts: 3
transform: shift
methods:
  nm:
    budget: &budget {cpu_seconds: 0.2, target_error: 1e-8}
  snm:
    budget: *budget
  auto:
    budget: *budget
