# Our solvers and the rivals, on the problems and starts of shift.yaml. Needs the extra `peers`.
# Ten restarts are the fewest with which 20 tests a function can pass Holm's correction.
name: rivals
seed: 2018
functions: all
dimensions: [100, 1000]
restarts: 10
transform: shift
methods:
  auto-full:
    solver: auto
    evaluation: full
    budget: &budget {cpu_seconds: 2, target: 1e-8}
  auto: {budget: *budget}
  asnm: {budget: *budget}
  scipy-nelder-mead: {adaptive: true, multistart: true, budget: *budget}
  scipy-powell: &restarted {multistart: true, budget: *budget}
  scipy-l-bfgs-b: *restarted
  nlopt-nelder-mead: *restarted
  nlopt-sbplx: *restarted
  nlopt-bobyqa: *restarted
  cma: *restarted
  cma-diagonal: *restarted
