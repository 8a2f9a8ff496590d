# What a vehicle has been told in flight. Its tracker and its governor each keep a copy, so that
# either can restart without forgetting. An empty field was never ordered.

uint64 author                 # random, so that a node knows its own copy
float64[] target
float64[] offset
bool[<=1] hold
