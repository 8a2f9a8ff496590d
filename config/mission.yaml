# Six vehicles stand on the ground in two rows. They take off, form a circle, pass a mast, fly a
# path round two sheds and land, over a radio that loses a fifth of its messages. z is up.
version: 1                   # no duration: a simulation ends with its mission
tolerance: 0.1
defaults:
  model: {type: double_integrator}
  tracker: {rate: 50}
  radius: 0.25
  limits: {accel: 3, speed: 3, descent: 1.5}
vehicles:
  v1: {start: [-2, -1, 0]}
  v2: {start: [0, -1, 0]}
  v3: {start: [2, -1, 0]}
  v4: {start: [2, 1, 0]}
  v5: {start: [0, 1, 0]}
  v6: {start: [-2, 1, 0]}
constraints:
  field: {type: box, min: [-6, -6, 1], max: [30, 21, 8]}
  mast: {type: keep_out_cylinder, center: [11, 0.5], radius: 0.6}
  shed: {type: keep_out_box, min: [13, 5.5, 0], max: [18, 9.5, 5]}
  barn: {type: keep_out_box, min: [2, 6, 0], max: [8, 9.5, 5]}
separation: 1
governor: {rate: 10}
network: {delay: 0.02, loss: 0.2}
mission:
  - takeoff: 3
  - formation: {shape: circle, spacing: 2.5}
  - goto: [23, 0, 4]         # the straight way leads through the mast
  - path: {points: [[24, 10, 4], [19, 15, 4], [1, 15, 3]], speed: 2.5}
  - land: true
