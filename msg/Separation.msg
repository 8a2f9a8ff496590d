# From one tracker to another, about the plane between them or, with another length, about who is in
# the swarm; see refgov_ros.control.separation.messages, and membership.roll beside that.

float64[] values
