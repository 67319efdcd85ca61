# Fits two constants of an MPI simulator. Build it first: mpicc -O2 rod.c -o rod
# probes.csv is synthetic: its first lines say how it was made.
name: rod
functions:
  - name: rod
    command: '{{mpiexec}} ./rod {{diffusivity}} {{cooling}}'
    resources: {ranks: 2}
    parameters:
      diffusivity: {bounds: [1e-5, 2e-4], scale: log}   # m2/s
      cooling: {bounds: [1e-4, 0.1], scale: log}        # 1/s
    observations:
      - measured: {file: probes.csv, x: position, y: temperature, sigma: 0.2}
        simulated: {x: position, y: temperature}
    timeout: 120
methods:
  auto: {workers: 2, budget: {evaluations: 40}}
