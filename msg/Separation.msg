# From one tracker to another, about the plane between them;
# see refgov_ros.control.separation.protocol.

float64[] values
