"""Flight computers and an operator on a network that loses packets, by default 30% of them.

Each vehicle has a network namespace, `refgov run --vehicles NAME`, and a mock autopilot on that
namespace's loopback. The mocks share one clock, and their true positions are what is judged.
"""

import json
import os
import subprocess
import sys
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from flight_line import autopilot_of, flying
from ground_station import ground_station, wait_for
from lan import Lan
from mock_autopilot import in_real_time

NAMES, KINDS = ("v1", "v2", "v3"), ("px4", "arducopter", "px4")
LOSS = 0.3


class Field:
    def __init__(self, stack, folder, scenario, loss=LOSS, aloft=True):
        self.stack, self.folder, self.boots = stack, folder, 0
        self.scenario = scenario
        names = tuple(scenario["vehicles"])
        self.lan = stack.enter_context(closing(Lan([*names, "ground"], loss)))
        self.environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
        hosts = self.lan.hosts
        self.mocks = [
            hosts[name].inside(partial(autopilot_of, vehicle, aloft=aloft))
            for name, vehicle in scenario["vehicles"].items()
        ]
        stack.enter_context(in_real_time(self.mocks))
        station = ground_station(names, hosts["ground"].prefix, self.environment)
        self.station = stack.enter_context(station)

    def boot(self, name, **changes):
        """Start a vehicle's computer, with its own copy of the scenario."""
        self.boots += 1
        path = self.folder / f"field{self.boots}.yaml"
        path.write_text(json.dumps(self.scenario | changes))
        bag, flags = self.folder / f"bag{self.boots}", (f"--vehicles={name}", "--processes=vehicle")
        there = {"prefix": self.lan.hosts[name].prefix, "environment": self.environment}
        return self.stack.enter_context(flying(path, bag, *flags, **there))

    def fly_until(self, condition, what, names=NAMES):
        wait_for(lambda: self.station.keep_engaged(names) or condition(), what, 400)

    def fly_for(self, seconds, names):
        end = self.mocks[0].time + seconds
        self.fly_until(lambda: self.mocks[0].time > end, "time to pass", names)

    def moved(self, index):
        mock = self.mocks[index]
        return np.linalg.norm(mock.position - mock.trail[0])

    def send(self, *words):
        """Starts `refgov send` on the ground, with the scenario of the first computer."""
        script = sys.executable, "-m", "refgov_ros", "send", self.folder / "field1.yaml", *words
        command = [*self.lan.hosts["ground"].prefix, *script]
        order = subprocess.Popen(command, env=self.environment)
        self.stack.callback(order.kill)
        return order

    @contextmanager
    def ordering(self, *words):
        """An order from the ground, whose publisher lasts only as long as the block."""
        script = sys.executable, Path(__file__).with_name("order.py"), *map(str, words)
        command = [*self.lan.hosts["ground"].prefix, *script]
        with subprocess.Popen(command, env=self.environment, stdin=subprocess.PIPE):
            yield
