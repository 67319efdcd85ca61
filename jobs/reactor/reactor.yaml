functions:
  - name: reactor
    command: python3 simulate.py input.txt
    templates: [input.txt]
    parameters:
      rate: {bounds: [1e-5, 1], scale: log}
      activation: {bounds: [2000, 20000]}
      tanks: {bounds: [1, 12], integer: true}
    observations:
      - measured: {file: measurements.csv, series: kelvin, x: seconds, y: left, sigma: 0.003}
        simulated: {file: out.csv, y: left}
    timeout: 60
restarts: 3
methods:
  auto: {workers: 2, budget: {evaluations: 80}}
