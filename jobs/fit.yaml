# Your own problem: a damped oscillation fitted to noisy data, by asnm and three rivals.
# Needs the extra `peers`.
name: fit
functions:
  - name: ringdown
    objective: "ringdown.py:loss"
    params: {data: ringdown.csv}
    bounds:
      - [0, 10]        # amplitude
      - [0.1, 20]      # decay time, s
      - [0.1, 5]       # frequency, Hz
      - [-3.15, 3.15]  # phase
      - [-2, 2]        # offset
dimensions: 5
restarts: 10
methods:
  asnm:
    budget: &budget {evaluations: 5000}
  scipy-nelder-mead: {multistart: true, budget: *budget}
  nlopt-sbplx: {multistart: true, budget: *budget}
  cma: {multistart: true, budget: *budget}
