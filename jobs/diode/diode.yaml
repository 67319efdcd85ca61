# Fits the three parameters of a SPICE diode to its forward curve. Needs ngspice.
# bench.csv is synthetic: its first lines say how it was made.
name: diode
functions:
  - name: diode
    command: ngspice -b diode.cir
    templates: [diode.cir]
    parameters:
      saturation: {bounds: [1e-12, 1e-6], scale: log}   # A
      emission: {bounds: [1, 2.5]}
      resistance: {bounds: [0.05, 10], scale: log}      # ohm
    observations:
      - measured: {file: bench.csv, x: volts, y: amps, sigma: 2%}
        # SPICE counts a source's current as flowing into it.
        simulated: {after: '^Index', x: v-sweep, y: 'v1#branch', factor: -1}
        transform: log
    timeout: 60
restarts: 1
methods:
  auto: {budget: {evaluations: 60}}
