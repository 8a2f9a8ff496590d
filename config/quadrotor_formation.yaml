# Four quadrotors cross a field, round a mast and a tree, and form up short of a target that lies
# beyond the fence. Fly it with `--plant rotorpy`, or with `--backend mavlink` on four simulated
# PX4 vehicles. x is east, y north and z up, from `origin`.
version: 1
duration: 40
tolerance: 0.05
origin: {latitude: 47.397742, longitude: 8.545594, altitude: 488}
defaults:
  model: {type: double_integrator}
  tracker: {kp: 1, kd: 2, rate: 50}
  cost: {target: [18, 0, 4]}
  limits: {accel: 3, speed: 2.5}
  bounds: {tracking_error: 0.5, position_error: 0.05, velocity_error: 0.05}
  sim:
    disturbance: [0.3, -0.2, 0]  # wind, towards the fence
    sine: {amplitude: [0.2, 0.2, 0.1], frequency: 1}
    position_noise: 0.05
    velocity_noise: 0.05
  autopilot: {kind: px4}
vehicles:
  q1: {start: [0, -4.5, 3], offset: [-2, -2, 0], autopilot: {url: "udpin://127.0.0.1:14540", system_id: 1}}
  q2: {start: [0, -1.5, 3], offset: [2, -2, 1], autopilot: {url: "udpin://127.0.0.1:14541", system_id: 2}}
  q3: {start: [0, 1.5, 3], offset: [2, 2, 1], autopilot: {url: "udpin://127.0.0.1:14542", system_id: 3}}
  q4: {start: [0, 4.5, 3], offset: [-2, 2, 0], autopilot: {url: "udpin://127.0.0.1:14543", system_id: 4}}
constraints:
  field: {type: box, min: [-4, -9, 1], max: [16, 9, 9]}
  mast: {type: keep_out_cylinder, center: [6, -2], radius: 0.6}
  tree: {type: keep_out_ball, center: [6, 3.5, 3], radius: 1.2}
separation: 1
governor: {rate: 10}
