# The lightest two-bar truss that neither yields, buckles nor sags too far.
functions:
  - name: truss
    command: awk -f truss.awk design.txt
    templates: [design.txt]
    parameters:
      height: {bounds: [200, 1500]}
      outer: {bounds: [20, 120]}
      wall: {bounds: [2, 20]}
      inner: {expression: outer - 2 * wall}
    result: {pattern: 'mass += (\S+)'}
    outputs:
      stress: {pattern: 'stress += (\S+)'}
      buckling: {pattern: 'buckling += (\S+)'}
      sag: {pattern: 'sag += (\S+)'}
    constraints:
      - wall <= outer / 8
      - stress <= 250
      - 3 * stress <= buckling
      - sag <= 1.6
restarts: 2
methods:
  auto: {budget: {evaluations: 100}}
