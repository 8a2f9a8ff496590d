# Four inspectors of 12 kg with 1 N of thrust leave a queue behind the chief and surround it. Then
# opposite pairs trade places, to see it from the other side. Fly it with `--plant basilisk`.
# x points against the chief's velocity, y away from Earth, and z along the orbit's normal.
version: 1
duration: 1500
tolerance: 0.1
frame: hill
defaults:
  model: {type: hcw, omega: 0.001027}
  tracker: {kp: 0.0025, kd: 0.1, rate: 2, max_gap: 2}
  odometry: {on_loss: coast}  # a spacecraft cannot hover by itself
  cost: {target: [0, 0, 0]}
  limits: {accel: 0.0833, speed: 1}  # 1 N / 12 kg
  bounds: {disturbance: 1.0e-4, position_error: 0.05, velocity_error: 0.002}
  sim: {disturbance: [-5.0e-5, 0, 0], position_noise: 0.05, velocity_noise: 0.002}
vehicles:
  i1: {start: [80, 0, 0], offset: [0, 40, 10]}
  i2: {start: [105, 0, 0], offset: [0, -40, 10]}
  i3: {start: [130, 0, 0], offset: [-40, 0, -10]}
  i4: {start: [155, 0, 0], offset: [40, 0, -10]}
constraints:
  chief: {type: keep_out_ball, center: [0, 0, 0], radius: 20}
  radio: {type: keep_in_ball, center: [0, 0, 0], radius: 250}
separation: 10
governor: {rate: 1, gain: 0.025, alpha_consensus: 0.05, alpha_reference: 0.025, alpha_margin: 0.125, alpha_domain: 0.125}
events:
  - {at: 800, offsets: {i1: [0, -40, 10], i2: [0, 40, 10], i3: [40, 0, -10], i4: [-40, 0, -10]}}
