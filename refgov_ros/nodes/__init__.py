"""The ROS 2 nodes. This file imports nothing: offline commands import from here too."""
