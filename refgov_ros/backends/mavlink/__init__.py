"""PX4 and ArduCopter over MAVLink, without ROS. `bridge.Bridge` is the entry point."""
