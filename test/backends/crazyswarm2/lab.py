"""A tracker, a bridge, its watchdog and a test Crazyflie, on one simulated clock."""

import heapq
import itertools
import math

import numpy as np
from backends.crazyswarm2.firmware import Crazyflie

from refgov_ros.backends.bridge import Bridge
from refgov_ros.backends.crazyswarm2.link import CrazyflieLink
from refgov_ros.backends.crazyswarm2.server import Report, Supervisor
from refgov_ros.backends.crazyswarm2.watchdog import Watchdog, WatchdogHandle
from refgov_ros.backends.motion import Braking, Motion
from refgov_ros.control.safety.stop import Stop
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.interfaces import wire
from refgov_ros.scenario import from_mapping

TICK = 0.04
WALL = 2.0  # its x
START = (0.5, 0.5, 1.0)
HEADING = 0.7  # rad, in the Crazyflie's own frame


def mapping(start=START, **defaults):
    d = len(start)
    return {
        "version": 1,
        "defaults": {
            "model": {"type": "double_integrator"},
            "tracker": {"rate": 1 / TICK},
            "cost": {"target": [0] * d},
            "limits": {"accel": 2, "speed": 1, "jerk": 5},
            "bounds": {"tracking_error": 0.12, "position_error": 0.01},
            **defaults,
        },
        "vehicles": {"cf1": {"start": list(start)}},
        "constraints": {
            "room": {"type": "box", "min": [-2, -2, 0.2][:d], "max": [WALL, 2, 2.5][:d]}
        },
    }


class Radio:
    """A `Server`: one client's way to the Crazyflie."""

    def __init__(self, lab):
        self.lab, self.reported_at = lab, -math.inf

    def poll(self):
        lab = self.lab
        if not (lab.reports and lab.serving) or lab.now - self.reported_at < 1:
            return None
        self.reported_at = lab.now
        return Report(Supervisor(lab.crazyflie.supervisor), 3.9)

    def offers(self, name):
        return self.lab.serving and name not in self.lab.lacks

    def publish(self, setpoint):
        self.lab.later(self.lab.setpoint_delay, lambda: self.lab.crazyflie.full_state(*setpoint))

    def call(self, service, **fields):
        lab, answers = self.lab, []

        def serve():
            if service not in lab.ignores:
                lab.crazyflie.serve(service, **fields)
            answers.append(lab.answers)

        lab.later(0.0, serve)
        return lambda: any(answers)


class Lab:
    """It is the `Clock` too. In place of a governor, it asks for `wish` as the velocity."""

    def __init__(self, keys=None, *, flying=True, simulator=False, floor=0.0, watched=True, **link):
        self.scenario = from_mapping(keys or mapping(), "lab.yaml", verify=False)
        vehicle = self.scenario.swarm.vehicles[0]
        source, self.d = vehicle.odometry, len(vehicle.start)
        cosine, sine = math.cos(source.yaw), math.sin(source.yaw)
        self.turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
        self.origin = np.array(source.origin)
        own = self.turn.T @ ([*START[:2], START[2] if flying else floor] - self.origin)
        self.crazyflie = Crazyflie(own, HEADING, floor - self.origin[2], simulator)
        self.now, self.wish, self.frame = 0.0, np.zeros(self.d), "world"
        self.serving = self.answers = self.measuring = self.bridging = self.tracking = True
        self.reports, self.lacks = not simulator, {"arm"} if simulator else set()
        self.ignores, self.setpoint_delay = set(), 0.0
        self._queue, self._count = [], itertools.count()
        self.watched, self.takeovers, self.engaging = watched, [], False
        self.handle = WatchdogHandle(self._start_watchdog)
        self.link = CrazyflieLink(self.scenario, 0, Radio(self), self.handle, self, **link)
        self.bridge = Bridge(self.scenario, 0, self.link)
        self.tracker = None  # it runs only for an engagement, since it takes most of the time
        self.run(2.2 if simulator else 0.3)

    def _start_watchdog(self, channel):
        self.watchdog_end = channel.dup()
        radio = Radio(self)
        if not self.watched:
            radio.call = lambda *_, **__: lambda: True
        self.watchdog = Watchdog(self.watchdog_end, radio, self)

    def kill_watchdog(self):
        self.watchdog = None
        self.watchdog_end.close()

    def kill_bridge(self):
        self.bridging = False
        self.handle.close()

    @property
    def state(self):
        return self.bridge.authority.state.value

    @property
    def fault(self):
        return self.bridge.authority.fault

    @property
    def position(self):
        """True, in the scenario's frame."""
        return self.origin + self.turn @ self.crazyflie.position

    @property
    def furthest(self):
        return (self.origin + np.array(self.crazyflie.trail) @ self.turn.T)[:, 0].max()

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self._pass(seconds)

    def later(self, delay, deliver):
        if self.serving:
            heapq.heappush(self._queue, (self.now + delay, next(self._count), deliver))

    def _pass(self, seconds):
        while self._queue and self._queue[0][0] <= self.now + 1e-9:
            heapq.heappop(self._queue)[2]()
        self.crazyflie.step(seconds)
        self.now += seconds
        if self.watchdog and not self.watchdog.finished and (cause := self.watchdog.tick()):
            self.takeovers.append(cause)

    def run(self, seconds, until=lambda: False):
        """True if the condition came about in time."""
        for _ in range(round(seconds / TICK)):
            if until():
                return True
            self._pass(TICK)
            if self.bridging:
                self._measure()
                self.bridge.tick(self.now)
            if self.bridging and self.tracking and (self.bridge.engaged or self.engaging):
                self._track()
        return until()

    def _measure(self):
        crazyflie = self.crazyflie
        attitude = math.cos(crazyflie.yaw / 2), 0.0, 0.0, math.sin(crazyflie.yaw / 2)
        state = tuple(crazyflie.position), attitude, tuple(crazyflie.velocity)
        sample = wire.Odometry(round(self.now * 1e9), self.frame, "", *state)
        if self.measuring:
            self.link.measurements.take(wire.packed(sample, "odometry"))

    def _track(self):
        tracker, velocity = self.tracker, self.turn @ self.crazyflie.velocity
        tracker.engaged = np.array([self.bridge.engaged])
        tracker.request(self.now, self.wish[None], 10 * self.wish[None])
        measured = self.position[None, : self.d], velocity[None, : self.d]
        said = tracker.step(self.now, *measured, np.array([self.measuring]))
        if said.known[0]:
            guard = tracker.guard
            stop = Stop(*(part[0] for part in guard.stop))
            braking = Braking(guard.reference[1][0], guard.reference[2][0], stop)
            motion = said.position[0], said.velocity[0], said.acceleration[0], said.reference[0]
            self.bridge.authority.offer(Motion(*motion, braking), self.now)

    def ask(self, name):
        if name == "engage":
            self.tracker, self.engaging = Tracker(self.scenario.swarm, [0], 1), True
            self.run(3 * TICK)
        request = self.bridge.request(name)
        assert self.run(30, lambda: request.done)
        self.engaging = False
        return request

    def do(self, *names):
        """Returns the last answer."""
        requests = [self.ask(name) for name in names]
        assert all(request.success for request in requests), requests
        return requests[-1].message

    def refusal(self, name):
        request = self.ask(name)
        assert not request.success, request.message
        return request.message

    def cruise(self, to=1.3):
        """Engage, and fly at the wall until just before the tracker would brake."""
        self.do("engage")
        self.wish[0] = 1.0
        assert self.run(6, lambda: self.position[0] > to) and self.crazyflie.speed > 0.7
        return self

    def close(self):
        self.handle.close()
        self.watchdog_end.close()
