"""The rclpy side of the back end crazyswarm2. It needs the package crazyflie_interfaces."""
