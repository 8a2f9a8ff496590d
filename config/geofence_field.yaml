# Three quadrotors cross a U-shaped field that a QGroundControl plan describes. The straight way
# leaves the fence, so they fly round the bend, past a no-fly circle and a shed. The field is made up.
version: 1
duration: 25
tolerance: 0.1
origin: {latitude: 52.1, longitude: 5.3, altitude: 10}
defaults:
  model: {type: double_integrator}
  tracker: {rate: 50}
  radius: 0.3
  cost: {target: [41, 24, 6]}
  limits: {accel: 4, speed: 5}
vehicles:
  q1: {start: [4, 22, 4], offset: [0, 2, 0]}
  q2: {start: [1, 24, 4], offset: [-2, -1, 0]}
  q3: {start: [7, 25, 4], offset: [2, -1, 0]}
constraints:
  site: {type: geofence, file: fields/field.plan, floor: 2, ceiling: 12}
separation: 1.5
lease: 2                     # s of silence, after which the rest fly round a vehicle
governor: {rate: 10}
