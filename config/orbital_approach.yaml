# Three deputies of 12 kg with 1 N of thrust come in from hundreds of metres. All want the chief
# itself, or a point just behind it; they queue up there, outside its keep-out sphere.
# x points against the chief's velocity, y away from Earth, and z along the orbit's normal.
version: 1
duration: 2400
tolerance: 0.1
frame: hill
defaults:
  model: {type: hcw, omega: 0.001027}
  tracker: {kp: 0.0025, kd: 0.1, rate: 2, max_gap: 2}
  odometry: {on_loss: coast}  # a spacecraft cannot hover by itself
  cost: {target: [20, 0, 0]}
  limits: {accel: 0.0833, speed: 2}  # 1 N / 12 kg
  bounds: {disturbance: 1.0e-4, position_error: 0.05, velocity_error: 0.002}
  sim: {disturbance: [-5.0e-5, 0, 0], position_noise: 0.05, velocity_noise: 0.002}
vehicles:
  d1: {start: [-600, 40, 20]}
  d2: {start: [-350, -250, 150], offset: [25, 0, 0]}
  d3: {start: [400, 300, -200], offset: [50, 0, 0]}
constraints:
  chief: {type: keep_out_ball, center: [0, 0, 0], radius: 50}
separation: 10
governor: {rate: 1, gain: 0.025, alpha_consensus: 0.05, alpha_reference: 0.025, alpha_margin: 0.125, alpha_domain: 0.125}
