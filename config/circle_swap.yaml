# Ten vehicles swap across a circle of 10 m radius, at up to 10 m/s, on a radio with 100 ms of delay
# and 10% loss. The scene is that of Robust MADER (arXiv 2209.13667), whose limits are per axis.
version: 1
duration: 12
tolerance: 0.1
defaults:
  model: {type: double_integrator}
  cost: {target: [0, 0, 0]}
  limits: {accel: 20, speed: 10, jerk: 30}
vehicles:
  v1: {start: [10, 0, 1], offset: [-10, 0, 1]}
  v2: {start: [8.09, 5.878, 1], offset: [-8.09, -5.878, 1]}
  v3: {start: [3.09, 9.511, 1], offset: [-3.09, -9.511, 1]}
  v4: {start: [-3.09, 9.511, 1], offset: [3.09, -9.511, 1]}
  v5: {start: [-8.09, 5.878, 1], offset: [8.09, -5.878, 1]}
  v6: {start: [-10, 0, 1], offset: [10, 0, 1]}
  v7: {start: [-8.09, -5.878, 1], offset: [8.09, 5.878, 1]}
  v8: {start: [-3.09, -9.511, 1], offset: [3.09, 9.511, 1]}
  v9: {start: [3.09, -9.511, 1], offset: [-3.09, 9.511, 1]}
  v10: {start: [8.09, -5.878, 1], offset: [-8.09, 5.878, 1]}
constraints:
  floor: {type: halfspace, normal: [0, 0, 1], offset: 0}
separation: 0.5
network: {delay: 0.1, loss: 0.1}
