"""Links to real vehicles, without ROS."""
