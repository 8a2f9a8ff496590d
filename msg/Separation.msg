# From one tracker to another, about the plane between them;
# see refgov_ros.control.separation.messages.

float64[] values
