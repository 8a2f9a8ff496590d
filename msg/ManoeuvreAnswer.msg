# How a Manoeuvre ended, from a vehicle's bridge to its governor.

uint64 request                # that of the Manoeuvre
bool done                     # false if it was refused, or failed
string cause                  # of that
