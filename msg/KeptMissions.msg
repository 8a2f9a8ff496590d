# The missions that a governor keeps, for neighbours that start later or did not hear the operator.

MissionOrder[] missions       # the latest for all vehicles, and the latest for some
