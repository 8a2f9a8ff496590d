# Frozen: files like this one are in users' recordings. Never edit it; add another.
version: 1
duration: 90
seed: 7
frame: map
tolerance: 0.05
origin: {latitude: 47.4, longitude: 8.5, altitude: 490}
defaults:
  model: {type: hcw, omega: 0.1}
  tracker: {kp: 4, kd: [4, 4, 5], rate: 200, max_gap: 0.1}
  cost: {target: [2.5, 2.5, 1], weight: 2}
  limits: {accel: 3.0, speed: 1.5}
  bounds: {disturbance: 0.1, position_error: 0.005, velocity_error: 0.01, jitter: 0.002}
  sim:
    disturbance: [0.02, -0.02, 0]
    sine: {amplitude: [0.05, 0, 0], frequency: 0.5}
    position_noise: 0.003
    velocity_noise: 0.005
    position_bias: [0.001, 0, 0]
    velocity_bias: [0, 0.002, 0]
    tick_jitter: 0.001
vehicles:
  v1:
    start: [0, -1, 1]
    model: {omega: -0.2}
    tracker: {internal_model: {constant: true, frequencies: [0.5], gain: 0.5}}
    topics: {odom: /mocap/v1, accel_cmd: thrust}
  v2:
    start: [-1, 0, 1]
    offset: [1, 0, 0]
    model: {type: double_integrator}
    cost: {type: pseudo_huber, width: 2, floor: 0.2}
    bounds: {tracking_error: 0.1}
    autopilot: {kind: px4, url: "udpin://127.0.0.1:14541", system_id: 2}
  v3:
    start: [-1, -1, 2]
    offset: [0, 0, 1]
    model: {type: wake, gain: 0.2}
    cost: {weight: [1, 2, 3]}
    sim: {clock_offset: -3600}
    constraints:
      mast: {type: keep_out_cylinder, center: [2, -1], radius: 0.2}
graph: {edges: [[v1, v2], [v2, v3, 0.5], [v3, v1]], directed: true}
constraints:
  fence: {type: polygon, vertices: [[4, 0], [0, 4], [-4, 0], [0, -4]]}
  room: {type: box, min: [-5, -5, -1], max: [5, 5, 5]}
  floor: {type: halfspace, normal: [0, 0, 2], offset: -0.4}
  range: {type: keep_in_ball, center: [0, 0, 0], radius: 10}
  rock: {type: keep_out_ball, center: [0.5, 0.5, 1], radius: 0.25, alpha_reference: 0.8}
separation: 0.3
governor:
  law: paper
  rate: 25
  gain: 0.9
  alpha_consensus: 0.6
  alpha_reference: 0.3
  alpha_margin: 4
  alpha_domain: 3
  timeout: 2
  shaping: {radius: 0.7, strength: 40, strength_rate: 5, anchor_rate: 0.2, reach: 0.4, alignment: 0.1}
network: {delay: 0.1, jitter: 0.05, loss: 0.3, duplicate: 0.01}
events:
  - {at: 80, drop_odometry: v1, seconds: 0.5}
  - {at: 30, target: [-1, 1, 1]}
  - {at: 35, target: [-1, 2, 1], vehicles: [v3]}
  - {at: 40, offsets: {v1: [1, 0, 0], v2: [0, 0, 0]}}
  - {at: 50, stop_governor: v2}
  - {at: 55, start_governor: v2}
  - {at: 56, restart_tracker: v3}
  - {at: 57, hold: v1}
  - {at: 57, release: v1}
  - {at: 60, partition: [[v1], [v2, v3]]}
  - {at: 70, heal: true}
