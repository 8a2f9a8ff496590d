# Eight Crazyflies swap across a circle of 2 m radius, in a room of 6 by 6 by 2.5 m. None may pass
# close over another, whose downwash would push it down. Fly it with `--plant crazyflow`, or with
# `--backend crazyswarm2` if the server's robots have these names: see docs/crazyflies.md. z is up.
version: 1
duration: 15                 # of a simulation; it never ends a flight
tolerance: 0.05
defaults:
  model: {type: double_integrator}
  radius: 0.07
  tracker: {kp: 4, kd: 4, rate: 50}
  cost: {target: [0, 0, 1]}
  limits: {accel: 2, speed: 1, jerk: 5}
  bounds: {tracking_error: 0.12, position_error: 0.01, jitter: 0.04}   # motion capture
  odometry: {type: pose, rate: 10, latency: 0.02}   # as the stock server publishes it
  sim: {position_noise: 0.002}
vehicles:
  cf1: {start: [2, 0, 1], offset: [-2, 0, 0]}
  cf2: {start: [1.414, 1.414, 1], offset: [-1.414, -1.414, 0]}
  cf3: {start: [0, 2, 1], offset: [0, -2, 0]}
  cf4: {start: [-1.414, 1.414, 1], offset: [1.414, -1.414, 0]}
  cf5: {start: [-2, 0, 1], offset: [2, 0, 0]}
  cf6: {start: [-1.414, -1.414, 1], offset: [1.414, 1.414, 0]}
  cf7: {start: [0, -2, 1], offset: [0, 2, 0]}
  cf8: {start: [1.414, -1.414, 1], offset: [-1.414, 1.414, 0]}
constraints:
  room: {type: box, min: [-3, -3, 0.2], max: [3, 3, 2.5]}
separation: 0.25
downwash: 2.4
lease: 2                     # s of silence, after which the rest fly round a vehicle;
                             # docs/crazyflies.md says what a real one does meanwhile
governor: {rate: 10}
