"""The back end of docs/extending.md, installed as a user's would be, and a vehicle for it."""

import json
import re
import sys
from pathlib import Path

import numpy as np
from mock_autopilot import Udp

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text()
MOTORS_CUT = 2.0  # s after the last setpoint


def install(folder, monkeypatch, points=None, package="kite"):
    """Put the example and its entry point on the path. `points` stands in for the example's."""
    example = PAGE[PAGE.index("## A back end") :]
    table, code = re.findall(r"```(?:toml|python)\n(.*?)```", example, re.S)
    group, *listed = table.replace('"', "").replace("project.entry-points.", "").splitlines()
    (folder / "kite.py").write_text(code)
    (info := folder / f"{package}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("\n".join([group, *(points or listed)]))
    monkeypatch.syspath_prepend(folder)
    sys.modules.pop("kite", None)


class MockKite:
    """It has no modes, and cuts its motors if setpoints stop without another order."""

    def __init__(self, position, flying):
        self.wire, self.armed, self.downlink = Udp(), flying, True
        self.position, self.velocity = np.array(position, dtype=float), np.zeros(3)
        self.doing, self.silence = "hover", 0.0
        self.motion = np.array([self.position, [0, 0, 0], [0, 0, 0]])
        self.trail, self.orders = [], []

    def step(self, dt):
        self.silence += dt
        while data := self.wire.read():
            self.obey(json.loads(data))
        self.armed &= not (self.doing == "follow" and self.silence > MOTORS_CUT)
        position, velocity, acceleration = self.motion
        wanted = acceleration + 4 * (position - self.position) + 4 * (velocity - self.velocity)
        self.velocity = self.velocity + (wanted if self.armed else np.array([0, 0, -9.8])) * dt
        self.position = self.position + self.velocity * dt
        if self.position[2] <= 0:
            self.position[2], self.velocity = 0.0, np.zeros(3)
        self.trail.append(self.position)
        news = {"p": self.position.tolist(), "v": self.velocity.tolist(), "armed": self.armed}
        if self.downlink:
            self.wire.write(json.dumps(news | {"flying": bool(self.position[2] > 0.1)}).encode())

    def obey(self, order):
        if (do := order["do"]) == "follow":
            self.motion, self.silence = np.array(order["motion"]), 0.0
        if do in ("report", self.doing):
            return
        self.doing, self.armed = do, self.armed or do == "arm"
        self.orders.append(do)
        if do != "follow":
            height = {"climb": order.get("z"), "land": -0.1}.get(do, self.position[2])
            self.motion = np.array([[*self.position[:2], height], [0, 0, 0], [0, 0, 0]])
