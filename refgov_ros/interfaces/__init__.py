"""What nodes and recordings share, without ROS: topics, messages, CDR and the tick."""
