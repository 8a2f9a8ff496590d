# The way to the optimum, (0.9, 1.7321), runs along the top wall.
# Add `governor: {law: paper}` to see the paper's law freeze there; the default law slides.
version: 1
duration: 60
defaults:
  model: {type: hcw}
  tracker: {kp: 4, kd: 4}
  cost: {target: [0.9, 4]}
vehicles:
  v1: {start: [-0.8, 1.6], model: {omega: -2}}
  v2: {start: [-0.805, 1.6], model: {omega: -1}}
  v3: {start: [-0.795, 1.6], model: {omega: 0}}
  v4: {start: [-0.8, 1.595], model: {omega: 1}}
  v5: {start: [-0.8, 1.605], model: {omega: 2}}
graph: ring
constraints:
  workspace:
    type: polygon
    vertices: [[2, 0], [1, 1.7320508075688772], [-1, 1.7320508075688772],
               [-2, 0], [-1, -1.7320508075688772], [1, -1.7320508075688772]]
