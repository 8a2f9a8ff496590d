"""Real vehicles, without ROS: `link.py` says what a link to one is, and `bridge.py` flies it."""
