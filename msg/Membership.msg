# Who is in the swarm, as one tracker sees it. Sent when that changes.

uint8 UNHEARD=0               # nothing is known of it yet
uint8 MEMBER=1
uint8 SILENT=2                # it was cut off, or never heard; it is flown round
uint8 LEFT=3                  # in good order; it is flown round
uint8 RETIRED=4               # by the operator; it is ignored
uint8 JOINING=5               # it has come back, and has no plane with us yet

std_msgs/Header header        # the same as on the TrackerState of the tick that changed it
uint8[] standings             # of every vehicle, itself included, by its place in the scenario
uint32[] heard_again          # retired vehicles that were lately heard
bool may_switch_off           # it has left and is at rest, and all whom it hears know that
bool has_room                 # it has joined, and any room that it asked for is its own
uint32[] awaited              # the vehicles for which it lacks that
uint64 request                # of the last Airspace that this takes into account; 0 before any
