# A mission, from the operator. It is not latched: repeat it until the vehicles that it is for
# have `acknowledged` its number in their MissionState.

uint64 fingerprint            # of the scenario; an order for another is rejected
float64[] packed              # its number, vehicles and steps; see refgov_ros.control.mission.packing
