"""Safe, leaderless agreement and formations for swarms on ROS 2."""
