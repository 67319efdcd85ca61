# asnm and the rivals, on the problems and starts of shift.yaml. Needs the extra `peers`.
name: rivals
seed: 2018
functions: all
dimensions: [100, 1000]
restarts: 5
transform: shift
methods:
  asnm:
    budget: &budget {cpu_seconds: 2, target: 1e-8}
  asnm-full: {solver: asnm, evaluation: full, budget: *budget}
  scipy-nelder-mead: &restarted {multistart: true, budget: *budget}
  scipy-powell: *restarted
  scipy-l-bfgs-b: *restarted
  nlopt-nelder-mead: *restarted
  nlopt-sbplx: *restarted
  cma: *restarted
  cma-diagonal: *restarted
