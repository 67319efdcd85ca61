# Fits a two-layer aquifer to the heads of a pumping test. Needs MODFLOW 6 (`mf6`) on the PATH.
# wells.csv is synthetic: its first lines say how it was made.
name: aquifer
functions:
  - name: aquifer
    command: mf6
    files: [mfsim.nam, model]
    templates: [model/aquifer.npf, model/aquifer.sto, model/aquifer.rch]
    success: {requires: Normal termination}
    parameters:
      conductivity: {bounds: [1, 100], scale: log}      # m/d
      vertical: {bounds: [0.005, 5], scale: log}        # m/d
      storage: {bounds: [1e-5, 1e-2], scale: log}       # 1/m
      recharge: {bounds: [1e-4, 2e-3]}                  # m/d
    observations:
      - measured: {file: wells.csv, series: well, x: date, y: head, sigma: error}
        # MODFLOW writes one column for each well, and counts days.
        simulated: {file: heads.csv, x: time, time_unit: days, start: 2024-03-01}
    timeout: 60
restarts: 1
methods:
  auto: {budget: {evaluations: 60}}
