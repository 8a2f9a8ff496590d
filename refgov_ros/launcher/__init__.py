"""Starts a run, without ROS: the list of processes, supervisor, domain and message build."""
