# What a governor tells its tracker and its graph neighbours. Its size does not grow with the swarm.

std_msgs/Header header        # on the sender's own clock
float64[] velocity            # asked of the reference, in m/s
float64[] wish                # metres from the reference to the vehicle's slot
float64[] agreement           # for the neighbours; see refgov_ros.control.governor.governor
