"""The ROS 2 nodes. This file imports nothing, so that a process loads only the nodes it runs."""
