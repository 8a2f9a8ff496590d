# What a vehicle needs of the airspace, from its bridge or your own driver to its tracker. It is a
# state, not an event: publish it latched, and a tracker that restarts takes it up.

uint64 request                # any number, new with each change; Membership echoes it
bool grounded                 # it is on the ground, or otherwise out of the flight; false joins
float64[] reserve             # empty, or the point to which its autopilot will fly it straight
