# How one vehicle stands with its mission. Sent when that changes, and once a second.

uint8 OUTCOME_NONE=0          # there is no mission
uint8 OUTCOME_RUNNING=1
uint8 OUTCOME_COMPLETE=2
uint8 OUTCOME_FAILED=3        # its vehicles have stopped; those that are stuck say why
uint8 OUTCOME_SUPERSEDED=4    # by a goal or a velocity

uint8 PART_BUSY=0
uint8 PART_DONE=1
uint8 PART_STUCK=2            # it cannot do the step
uint8 PART_SICK=3             # it keeps its slot, but is not waited for
uint8 PART_OUT=4              # on the ground, left, isolated or not engaged: it has no slot

std_msgs/Header header        # on the vehicle's own clock, as on its GovernorState
uint64 fingerprint            # of the scenario that it runs
bool bridged                  # an autopilot takes off and lands for it

uint64 number                 # of the mission that it follows; 0 for none
uint32 step                   # from 0; the last one, once the mission is over
uint32 steps
string kind                   # the step's key, as in a file
uint8 outcome                 # as the swarm has agreed
uint8 part                    # its own, in this step
string cause                  # why it is not done, if that is more than being under way
uint32[] awaited              # those that the step still waits for, by their places in the scenario
uint64 acknowledged           # the highest number of a mission for it that it has taken
uint64 refused                # the number of the last order that it rejected; 0 if that was unreadable
string refusal                # and why; empty if it has rejected none

uint64 request                # these three are as in Manoeuvre
uint8 move
float64 height

float64[] target              # where it is ordered to end up: its cost's target,
float64[] offset              # and its slot; both empty until its governor has ticked
bool own                      # it makes for their sum by itself, outside the agreement
