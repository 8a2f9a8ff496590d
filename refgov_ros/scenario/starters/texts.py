"""The starter scenarios as text, with `$names` for what depends on the site."""

from string import Template

HEADER = Template("""\
# $about
# Units are SI. docs/scenario.md describes every key.
#
#   refgov check $name
#   refgov simulate $name --out flight
#   refgov report flight
version: 1
""")

_MULTIROTOR = """\
tolerance: 0.1               # metres that count as arrived

defaults:                    # for every vehicle; each may override any of it
  model: {type: double_integrator}
  tracker: {rate: 50}
  radius: 0.25               # its body, which stays inside every constraint
  limits: {accel: 3, speed: 3, descent: 1.5}
  # The guarantee holds while the errors are within `bounds`. These are those of a simulation:
  # docs/deployment.md says how to measure yours, and docs/autopilots.md what else PX4 needs.
  bounds: {disturbance: 0.1, position_error: 0.01}
separation: 1                # between centres
"""

_MISSION = """\
# A simulation flies this, and ends with it. Real vehicles wait for `refgov send`.
mission:
"""

PLAIN = f"""\
{_MULTIROTOR}
vehicles:                    # the name is the ROS namespace; the ground is at z = 0
  v1: {{start: [-2, 0, 0]}}
  v2: {{start: [0, 0, 0]}}
  v3: {{start: [2, 0, 0]}}

constraints:                 # only a take-off and a landing pass through the floor
  field: {{type: box, min: [-10, -10, 1], max: [30, 20, 10]}}
  mast: {{type: keep_out_cylinder, center: [10, 0.5], radius: 0.5}}

# network: {{delay: 0.05, loss: 0.2}}   # a bad radio, in simulation

{_MISSION}\
  - takeoff: 3               # straight up to this z
  - formation: {{shape: circle, spacing: 2}}   # or line, grid, vee
  - goto: [20, 0, 5]         # they find their own way past the mast
  - path: {{points: [[20, 10, 5], [0, 10, 5]], speed: 2}}
  - land: true               # straight down
"""

GEOFENCE = Template(f"""\
# x is east and y north of this place. `refgov check` prints where to put each vehicle down.
origin: {{latitude: $latitude, longitude: $longitude, altitude: $altitude}}   # $altitude_note
{_MULTIROTOR}
vehicles:                    # the name is the ROS namespace; the ground is at z = 0
$vehicles

constraints:                 # $side_note
  site: {{type: geofence, file: $file, floor: 1, ceiling: $ceiling}}

{_MISSION}\
  - takeoff: 3               # straight up to this z
  - formation: {{shape: $shape, spacing: $spacing}}   # line, grid, circle or vee
  - goto: $far_end   # at the same height
  - goto: [0, 0]
  - land: true               # straight down
""")

MAP = Template(f"""\
tolerance: 0.05              # metres that count as arrived
frame: map

defaults:                    # for every vehicle; each may override any of it
  model: {{type: double_integrator}}
  tracker: {{rate: 50}}
  radius: 0.12               # its body, which stays in the free cells
  limits: {{accel: 2, speed: 1}}
  # The guarantee holds while the errors are within `bounds`. There are none in this simulation;
  # docs/deployment.md says how to measure yours.
separation: 0.3              # between centres

vehicles:                    # the name is the ROS namespace
$vehicles

constraints:
  walls: {{type: map, file: $file}}

{_MISSION}\
  - formation: {{shape: $shape, spacing: $spacing}}   # line, grid, circle or vee
  - goto: $far_end   # they find their own way
  - goto: $home
""")

CRAZYFLIES = Template(f"""\
tolerance: 0.05              # metres that count as arrived
frame: $frame
ground: $ground

defaults:                    # as the backend crazyswarm2 needs them; see docs/crazyflies.md
  model: {{type: double_integrator}}
  tracker: {{rate: 50}}
  radius: 0.07
  limits: {{accel: 2, speed: 1, jerk: 5}}
  bounds: {{tracking_error: 0.12, position_error: 0.01, jitter: 0.04}}   # with motion capture
  odometry: {{type: pose, rate: 10, latency: 0.02}}   # as the stock server publishes it
  sim: {{odometry_rate: 10, odometry_delay: 0.02}}
separation: $separation   # between centres
downwash: $downwash   # times as much in height
governor: {{rate: 10}}

vehicles:                    # the robots that are enabled
$vehicles

constraints:                 # A GUESS, round the robots: measure your room before you fly
  room: {{type: box, min: $low, max: $high}}

{_MISSION}\
  - takeoff: $height   # straight up to this z
  # - formation: {{shape: circle, spacing: 0.6}}   # or line, grid, vee
  - goto: $far_end   # the middle of the swarm, at the same height
  - goto: $home
  - land: true               # straight down
""")
