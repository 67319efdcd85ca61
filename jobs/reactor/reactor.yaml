functions:
  - name: reactor
    command: python3 simulate.py input.txt
    templates: [input.txt]
    files: [measurements.csv]
    result: {file: out.txt, pattern: 'chi2 = (\S+)'}
    parameters:
      rate: {bounds: [1e-5, 1], scale: log}
      activation: {bounds: [2000, 20000]}
      tanks: {bounds: [1, 12], integer: true}
    timeout: 60
restarts: 3
methods:
  auto: {cores: 2, budget: {evaluations: 300}}
