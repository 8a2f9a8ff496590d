# A whole flight with `--backend mavlink`: three multirotors take off, form a circle, pass a mast,
# fly a path and land. x is east, y north and z up, from `origin`. As it stands it fits three
# simulated PX4 vehicles, placed as docs/autopilots.md says:
#
#   refgov run mavlink_mission --backend mavlink
#   refgov send mavlink_mission mission
#
# For your own, change `origin`, the fence, each `autopilot`, and `bounds`: docs/deployment.md says
# how to measure them.
version: 1
tolerance: 0.3
origin: {latitude: 47.397742, longitude: 8.545594, altitude: 489.4}   # above mean sea level
defaults:
  model: {type: double_integrator}
  tracker: {kp: 1, kd: 2, rate: 25}
  limits: {accel: 3, speed: 3.5, jerk: 3, descent: 1.5}
  bounds: {tracking_error: 2.5, position_error: 1.5, jitter: 0.06}   # plain GNSS
  autopilot: {kind: px4}     # or arducopter
vehicles:                    # where they stand: with those bounds, over 10 m apart
  v1:
    start: [0, -13, 0]
    autopilot: {url: "udpin://127.0.0.1:14540", system_id: 1}
  v2:
    start: [0, 0, 0]
    autopilot: {url: "udpin://127.0.0.1:14541", system_id: 2}
  v3:
    start: [0, 13, 0]
    autopilot: {url: "udpin://127.0.0.1:14542", system_id: 3}
constraints:
  field: {type: box, min: [-25, -30, 2], max: [85, 60, 25]}
  mast: {type: keep_out_cylinder, center: [30, 1], radius: 1}
separation: 2
lease: 2                     # s of silence, after which the rest fly round a vehicle
governor: {rate: 10}
mission:
  - takeoff: 8
  - formation: {shape: circle, spacing: 14}
  - goto: [60, 0, 10]
  - path: {points: [[60, 35, 10], [20, 35, 8]], speed: 2.5}
  - land: true
