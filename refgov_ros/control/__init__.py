"""The maths. No ROS, no files, no clock: arrays and a time go in, arrays come out."""
