# Steady winds with gusts of known frequency. The trackers are told only a bound, and learn them.
# With `internal_model: false` the vehicles sway about points beside the optimum.
version: 1
duration: 40
defaults:
  model: {type: hcw}
  tracker:
    internal_model: {constant: true, frequencies: [0.5]}
  cost: {target: [0.6, 0.7]}
  bounds: {disturbance: 0.2}
  sim:
    disturbance: [0.1, -0.1]
    sine: {amplitude: [0.05, 0], frequency: 0.5}
vehicles:
  v1: {start: [0, -0.3], model: {omega: -2}}
  v2: {start: [0, 0.6], model: {omega: -1}, sim: {disturbance: [-0.1, 0]}}
  v3: {start: [-0.3, 0.7], model: {omega: 0}}
  v4: {start: [-0.5, -0.1], model: {omega: 1}, sim: {disturbance: [0, 0.15]}}
  v5: {start: [-0.9, -0.6], model: {omega: 2}}
constraints:
  workspace:
    type: polygon
    vertices: [[2, 0], [1, 1.7320508075688772], [-1, 1.7320508075688772],
               [-2, 0], [-1, -1.7320508075688772], [1, -1.7320508075688772]]
