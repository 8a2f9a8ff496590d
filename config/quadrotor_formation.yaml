# Four quadrotors form up short of a target that lies beyond the fence. On the way, two go round
# a mast and a tree, and two cross. Fly it with `--plant rotorpy`. z is up.
version: 1
duration: 15
tolerance: 0.05
defaults:
  model: {type: double_integrator}
  tracker: {kp: 1, kd: 2, rate: 50}
  cost: {target: [12, 0, 4]}
  limits: {accel: 3, speed: 2.5, jerk: 10}
  bounds: {tracking_error: 0.5, position_error: 0.05, velocity_error: 0.05}
  sim:
    disturbance: [0.3, -0.2, 0]  # wind, towards the fence
    sine: {amplitude: [0.2, 0.2, 0.1], frequency: 1}
    position_noise: 0.05
    velocity_noise: 0.05
vehicles:
  q1: {start: [2, -7, 4], offset: [2, -3, 1]}
  q2: {start: [0, -3, 3], offset: [-4, 3, 0]}
  q3: {start: [0, 3, 3], offset: [-4, -3, 0]}
  q4: {start: [2, 7, 4], offset: [2, 3, 1]}
constraints:
  field: {type: box, min: [-6, -11, 1], max: [10, 11, 9]}
  mast: {type: keep_out_cylinder, center: [6, -5.1], radius: 0.3}
  tree: {type: keep_out_ball, center: [6, 5.5, 4], radius: 0.8}
separation: 1
lease: 2                     # s of silence, after which the rest fly round a vehicle
governor: {rate: 10}
