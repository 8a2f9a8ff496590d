# Four vehicles leave one room of a mapped hall, file through its door, and form a square in the
# other. The map is a map_server file; the hall is made up.
version: 1
duration: 25
tolerance: 0.05
defaults:
  model: {type: double_integrator}
  tracker: {rate: 50}
  radius: 0.15
  cost: {target: [11.8, 2]}
  limits: {accel: 2, speed: 1.2}
vehicles:
  v1: {start: [2.6, 2.6], offset: [0.6, 0.6]}
  v2: {start: [1.4, 2.6], offset: [-0.6, 0.6]}
  v3: {start: [2.6, 1.4], offset: [0.6, -0.6]}
  v4: {start: [1.4, 1.4], offset: [-0.6, -0.6]}
constraints:
  hall: {type: map, file: fields/hall.yaml}
separation: 0.4
lease: 2                     # s of silence, after which the rest fly round a vehicle
governor: {rate: 10}
