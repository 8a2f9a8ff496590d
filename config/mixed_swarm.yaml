# Unlike vehicles with unlike costs, limits and constraints agree on one point.
# The racer's negative drag beats its damper above 3.2 m/s, so the governor keeps it well below that.
version: 1
duration: 60
vehicles:
  racer:
    start: [-6, 0]
    model: {type: wake, gain: 1.25}
    cost: {target: [7, 3], weight: [1, 2]}
  orbiter:
    start: [-6, 1]
    model: {type: hcw, omega: 0.3}
    cost: {target: [5, 4]}
    limits: {accel: 2}
  rover:
    start: [-5, -1]
    model: {type: double_integrator}
    tracker: {kp: [1, 8], kd: [3, 5]}
    # However far off its target is, it cannot drag the others far.
    cost: {type: pseudo_huber, target: [6, -20], floor: 0.05}
    limits: {speed: 1}
    constraints:
      tether: {type: keep_in_ball, center: [-1, 0], radius: 6}
constraints:
  field: {type: box, min: [-10, -6], max: [10, 6]}
