# One tick of a governor: its result, then every input that it used, so that it can be replayed.
# It is for recorders and viewers; no controller reads it.

std_msgs/Header header        # on the vehicle's own clock; the same as on this tick's ReferenceVelocity
uint64 boot                   # random, and new at every start of the governor
uint64 tick                   # 0, 1, 2, ... within a boot
float64 time                  # the governor's own count of seconds; it never falls within a boot

uint8 status                  # see refgov_ros.control.status
string cause                  # of the status; empty when it is ok
float64[] velocity
float64[] wish
float64[] point               # its view of the common point
string[] lost                 # neighbours that are silent
string[] refused              # neighbours whose last message was refused, as "name: reason"

float64[] target              # in force at this tick
float64[] offset
float64 seen_time             # the `time` at which `seen` came
TrackerState seen             # the newest, with the newest `nearby`; its own inputs may be left out
uint32[] senders              # for each message in `heard`, the sender's place in the scenario
float64[] heard               # the neighbours' `agreement` taken since the last tick, end to end
