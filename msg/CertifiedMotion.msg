# One tick of a tracker with the braking certificate, for whatever flies the vehicle in its place:
# the motion, and the stop to follow if no newer one comes. See refgov_ros.backends.motion.

std_msgs/Header header        # the same as on this tick's TrackerState,
bool known                    # and so are these
bool engaged
float64[] command
float64[] reference
float64[] position
float64[] velocity
float64[] acceleration

float64[] reference_velocity
float64[] reference_acceleration
float64[] stop_velocity       # of the lead; see refgov_ros.control.safety.stop
float64[] stop_durations      # seconds, one for each phase
float64[] stop_first          # the acceleration at the start of each phase, end to end
float64[] stop_last           # and at its end
