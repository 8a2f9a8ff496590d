# The simulator's true state at one step. No controller reads it.

std_msgs/Header header        # on the simulator's clock; a vehicle's is ahead by its sim.clock_offset
uint64 step                   # 0, 1, 2, ...
float64 time                  # seconds since the start, as in the scenario's events
uint32[] vehicles             # places in the scenario
float64[] position            # one vector per vehicle, end to end
float64[] velocity
