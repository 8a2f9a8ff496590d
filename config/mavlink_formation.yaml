# A start for flight with `--backend mavlink`: three multirotors form up short of a target that
# lies beyond the fence, and two of them cross on the way. x is east, y north and z up, from
# `origin`. As it stands it fits three simulated PX4 vehicles. For your own, change `origin`, the
# fence, each `autopilot`, and `bounds`: docs/deployment.md says how to measure them.
version: 1
duration: 60                 # of a simulation; it never ends a flight
tolerance: 0.1
origin: {latitude: 47.397742, longitude: 8.545594, altitude: 489.4}
defaults:
  model: {type: double_integrator}
  tracker: {kp: 1, kd: 2, rate: 25}
  cost: {target: [30, 2, 7]}
  limits: {accel: 2, speed: 1.5}
  bounds: {tracking_error: 1.1, position_error: 1, jitter: 0.06}
  autopilot: {kind: px4}     # or arducopter
vehicles:
  v1:
    start: [0, -6, 6]
    offset: [0, 5, 0]
    autopilot: {url: "udpin://127.0.0.1:14540", system_id: 1}
  v2:
    start: [0, 6, 6]
    offset: [0, -5, 0]
    autopilot: {url: "udpin://127.0.0.1:14541", system_id: 2}
  v3:
    start: [-8, 0, 6]
    offset: [-8, 0, 1]
    autopilot: {url: "udpin://127.0.0.1:14542", system_id: 3}
constraints:
  field: {type: box, min: [-14, -14, 2], max: [18, 14, 14]}
separation: 2
governor: {rate: 10}
