# One node's copy of a vehicle's orders, for whichever starts later: the vehicle's own nodes, or
# the other vehicles that keep a copy for it. An empty field was never ordered.

uint32 holder                 # the place in the scenario of the vehicle that this node is on
bool informed                 # it has heard the other copies, or has waited for them long enough
float64[] target
float64[] offset
bool[<=1] hold
int64[3] ranks                # of those three: an order that replaces another has a higher one
