# What a vehicle has been told in flight. Its tracker and its governor each say so, once they have
# learned what was ordered before they started. An empty field was never ordered.

uint64 author                 # random, and new at every start of a node
float64[] target
float64[] offset
bool[<=1] hold
