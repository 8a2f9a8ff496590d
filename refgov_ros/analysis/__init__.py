"""Recordings: writing, reading, judging and replaying them, all without ROS."""
