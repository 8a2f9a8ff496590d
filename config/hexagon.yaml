# The paper's five vehicles under the default law. Their target lies outside the hexagon,
# so they meet at the nearest point of its wall, (1.0425, 1.6585).
version: 1
duration: 30
defaults:
  model: {type: hcw}
  tracker: {kp: 4, kd: 4}
  cost: {target: [2.5, 2.5]}
vehicles:
  v1: {start: [0, -0.3], model: {omega: -2}}
  v2: {start: [0, 0.6], model: {omega: -1}}
  v3: {start: [-0.3, 0.7], model: {omega: 0}}
  v4: {start: [-0.5, -0.1], model: {omega: 1}}
  v5: {start: [-1, -0.7], model: {omega: 2}}
graph: ring
constraints:
  workspace:
    type: polygon
    vertices: [[2, 0], [1, 1.7320508075688772], [-1, 1.7320508075688772],
               [-2, 0], [-1, -1.7320508075688772], [1, -1.7320508075688772]]
