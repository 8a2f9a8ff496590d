"""An order that fails, and what to do then. `python in_a_hurry.py field.yaml [--live]`."""

import sys

import refgov_ros

start = refgov_ros.connect if "--live" in sys.argv else refgov_ros.rehearse
with start(sys.argv[1]) as swarm:
    swarm.takeoff(2)
    try:
        swarm.goto([0, 15], timeout=2)
    except refgov_ros.OrderFailed as failure:
        print(failure)  # the vehicles have been told to stop
    swarm.land()
