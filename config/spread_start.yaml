# Starts so far apart that the paper's QP has no solution at the first step.
# Add `governor: {law: paper}` to see that; the default law arrives.
version: 1
duration: 60
defaults:
  model: {type: hcw}
  tracker: {kp: 4, kd: 4}
  cost: {target: [2.5, 2.5]}
vehicles:
  v1: {start: [1.8, 0], model: {omega: -2}}
  v2: {start: [0, 1.6], model: {omega: -1}}
  v3: {start: [-1.8, 0], model: {omega: 0}}
  v4: {start: [0, -1.6], model: {omega: 1}}
  v5: {start: [0, 0], model: {omega: 2}}
graph: ring
constraints:
  workspace:
    type: polygon
    vertices: [[2, 0], [1, 1.7320508075688772], [-1, 1.7320508075688772],
               [-2, 0], [-1, -1.7320508075688772], [1, -1.7320508075688772]]
