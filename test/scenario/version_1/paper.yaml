# The paper's obstacle experiment with tangential shaping: the swarm goes around.
version: 1
duration: 60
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
  obstacle: {type: keep_out_ball, center: [0.5, 1], radius: 0.25, alpha_reference: 0.8}
governor:
  law: paper
  gain: 1
  alpha_consensus: 0.5
  alpha_reference: 0.2
  alpha_margin: 5
  shaping: true
