# From a governor to its neighbours: how far each vehicle is with the mission, as far as it knows.

float64[] values              # see refgov_ros.control.mission
