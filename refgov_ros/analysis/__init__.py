"""What a recording shows: its verdict, a table, a report and a replay, all without ROS."""
