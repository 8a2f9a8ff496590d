# A start for flight with `--backend mavlink`: three multirotors form up short of a target that
# lies beyond the fence, and two of them cross on the way. x is east, y north and z up, from
# `origin`. As it stands it fits three simulated PX4 vehicles, placed as docs/autopilots.md says.
# For your own, change `origin`, the fence, each `autopilot`, and `bounds`: docs/deployment.md says
# how to measure them.
version: 1
duration: 40                 # of a simulation; it never ends a flight
tolerance: 0.1
origin: {latitude: 47.397742, longitude: 8.545594, altitude: 489.4}   # above mean sea level
defaults:
  model: {type: double_integrator}
  tracker: {kp: 1, kd: 2, rate: 25}
  cost: {target: [60, 2, 10]}
  limits: {accel: 3, speed: 3.5, jerk: 3, descent: 1.5}
  bounds: {tracking_error: 2.5, position_error: 1.5, jitter: 0.06}   # plain GNSS
  autopilot: {kind: px4}     # or arducopter
vehicles:
  v1:
    start: [0, -8, 9]
    offset: [0, 7, 0]
    autopilot: {url: "udpin://127.0.0.1:14540", system_id: 1}
  v2:
    start: [-5, 8, 9]
    offset: [-6, -7, 0]
    autopilot: {url: "udpin://127.0.0.1:14541", system_id: 2}
  v3:
    start: [-18, 0, 8]
    offset: [-20, 0, 2]
    autopilot: {url: "udpin://127.0.0.1:14542", system_id: 3}
constraints:
  field: {type: box, min: [-30, -25, 2], max: [30, 25, 25]}
separation: 2
lease: 2                     # s of silence, after which the rest fly round a vehicle
governor: {rate: 10}
