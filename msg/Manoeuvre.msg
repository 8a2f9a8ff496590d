# A take-off or a landing, from a vehicle's governor to its bridge or its tracker. It is not
# latched, so that an old one never arms a vehicle. It is repeated while it is in force.

uint8 NONE=0                  # the last one is over, or called off
uint8 TAKEOFF=1
uint8 LAND=2                  # which stays in force on the ground

uint64 request                # new for each
uint8 move
float64 height                # the z to climb to, or that of the ground
bool by_autopilot             # the bridge is to do it; otherwise the tracker flies it
