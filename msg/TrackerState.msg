# One tick of a tracker: its result, then every input that it used, so that it can be replayed.
# Vectors have the scenario's dimension and lie in its frame. Units are SI.

std_msgs/Header header        # on the vehicle's own clock; the same as on this tick's accel_cmd
uint64 boot                   # rises from one start of the tracker to the next
uint64 tick                   # 0, 1, 2, ... within a boot
float64 time                  # the tracker's own count of seconds; it never falls within a boot

uint8 status                  # see refgov_ros.control.status
string cause                  # of the status; empty when it is ok
string binding                # the constraint with the least margin
bool known                    # false before the first odometry; the numbers then mean nothing
float64[] command
float64[] reference
float64[] position            # these three are the certified motion
float64[] velocity
float64[] acceleration
float64 margin                # the least, in metres
float64 excess                # m/s^2 by which a bound was lately seen to be broken
float64[] nearby              # the table of separating planes; empty unless it is new at this tick

bool hold
bool engaged
float64[] measured_position   # both empty at a tick without odometry
float64[] measured_velocity
float64 request_time          # the `time` from which the request below counts
float64[] request_velocity    # both empty unless the governor has spoken since the last tick
float64[] request_wish
float64[] mail                # Separation messages and instructions; see interfaces.ticks.pack_mail
