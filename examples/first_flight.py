"""From the ground and back. `python first_flight.py field.yaml [--live]`; see docs/tutorial.md."""

import sys

import refgov_ros

start = refgov_ros.connect if "--live" in sys.argv else refgov_ros.rehearse
with start(sys.argv[1]) as swarm:
    swarm.takeoff(3)
    swarm.formation("circle", spacing=2)
    swarm.goto([14, 0, 4], timeout=60)
    swarm.path([[14, 4, 4], [10, 4, 3]], speed=2)
    print(swarm.positions())
    swarm.land()
