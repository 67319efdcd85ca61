# NM against SNM at equal CPU time on all ten functions, in about a minute on two cores.
name: quick
seed: 2018
functions: all
dimensions: [10, 100, 1000]
restarts: 8
methods:
  nm:
    budget: {cpu_seconds: 0.35}
  snm:
    evaluation: full
    budget: {cpu_seconds_of: nm}
