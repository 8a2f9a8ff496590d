"""From odometry as it comes to a state at every tick: what is refused, and what is estimated."""
