"""Trackers, bridges and mock autopilots, on real loopback sockets and one simulated clock."""

import numpy as np
from mock_autopilot import ORIGIN, MockAutopilot, Udp, free_port
from swarms import least_separation

from refgov_ros.backends.bridge import Bridge
from refgov_ros.backends.manoeuvres import Manoeuvres
from refgov_ros.backends.mavlink.link import MavlinkLink
from refgov_ros.backends.motion import Braking, Motion
from refgov_ros.control.mission.reports import Manoeuvre
from refgov_ros.control.safety.stop import Stop, envelope
from refgov_ros.control.separation.membership.roster import Instruction
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.scenario import from_mapping

KINDS = ("px4", "arducopter")
TICK = 0.02
LOW, HIGH = np.array([-9.0, -6.0, 1.0]), np.array([5.0, 4.0, 10.0])
START = (0.5, -1.5, 5.0)


def mapping(kind="px4", starts=(START,), autopilot=None, top=None, **defaults):
    """A scenario that is fit to fly. A key that is set to None is left out."""
    d = len(starts[0])
    scenario = {
        "version": 1,
        "origin": ORIGIN,
        "defaults": {
            "model": {"type": "double_integrator"},
            "tracker": {"kp": 1, "kd": 2, "rate": 1 / TICK},
            "cost": {"target": [0] * d},
            "limits": {"speed": 2, "accel": 2.5, "jerk": 0.8},
            "bounds": {"tracking_error": 0.4, "position_error": 0.02},
            "autopilot": {"kind": kind, **(autopilot or {})},
            **defaults,
        },
        "vehicles": {
            f"v{i}": {
                "start": list(start),
                "autopilot": {"url": f"udpin://127.0.0.1:{free_port()}", "system_id": i},
            }
            for i, start in enumerate(starts, 1)
        },
        "graph": "line",
        "constraints": {
            "fence": {"type": "box", "min": LOW[:d].tolist(), "max": HIGH[:d].tolist()}
        },
        "separation": 1.0 if len(starts) > 1 else None,
        **(top or {}),
    }
    return _pruned(scenario)


def _pruned(value):
    if not isinstance(value, dict):
        return value
    return {key: _pruned(item) for key, item in value.items() if item is not None}


def build(scenario):
    return from_mapping(scenario, "field.yaml", verify=False)


class Craft:
    """One vehicle. In place of a governor, it asks to go straight for `goal`."""

    def __init__(self, scenario, index, flying, guard, equip):
        self.scenario, self.index, self.guard = scenario, index, guard
        vehicle = scenario.swarm.vehicles[index]
        self.name, self.d = vehicle.name, len(vehicle.start)
        position = np.append(vehicle.start, 3.0)[:3] * [1, 1, flying]
        self.mock, link = equip(scenario, index, position, flying)
        self.bridge = Bridge(scenario, index, link)
        self.manoeuvres, self.manoeuvre = Manoeuvres(self.bridge), Manoeuvre()
        self.goal = self.sample = None
        # Most of a step is the tracker's, so one that has no room to give waits for `engage`.
        self.idle = not (flying or self.bridge.room.negotiated)
        self.on = True
        self.boot_tracker(1)

    @property
    def authority(self):
        return self.bridge.authority

    def order(self, move, height=0.0):
        """As its governor would, from now on."""
        self.manoeuvre, self.idle = Manoeuvre(self.manoeuvre.request + 1, move, height), False

    @property
    def answer(self):
        answer = self.manoeuvres.answer
        return answer if answer and answer.request == self.manoeuvre.request else None

    def boot_tracker(self, boot):
        self.tracker = Tracker(self.scenario.swarm, [self.index], boot, self.guard)
        self.told = None

    def switch_off(self):
        self.on, self.sample, self.tracker = False, None, None

    def step(self, now, bridge_runs):
        self.mock.step(TICK)
        bridge_runs = bridge_runs and self.on
        if bridge_runs:
            self.manoeuvres.hear(self.manoeuvre, now)
            self.manoeuvres.tick(now)
        sample = self.bridge.tick(now) if bridge_runs else None
        self.sample = sample or self.sample
        if self.tracker is None or self.sample is None or self.idle:
            return
        tracker, d = self.tracker, self.d
        tracker.engaged = np.array([self.bridge.engaged])
        if self.goal is not None:
            wish = self.goal - self.resting_place()
            tracker.request(now, wish / max(np.linalg.norm(wish), 1) * 1.5, wish)
        measured = self.sample.position[None, :d], self.sample.velocity[None, :d]
        self.instruct()
        state = tracker.step(now, *measured, None if sample else np.array([False]))
        if self.told is not None:
            self.bridge.room.hear(self.told.request, tracker.roster(0))
        if self.bridge.room.waiting and state.nearby is not None:
            self.bridge.room.see(PeerTable(state.nearby))
        if bridge_runs and state.known[0]:
            parts = state.position, state.velocity, state.acceleration, state.reference
            braking, guard = None, tracker.guard
            if guard.stop is not None:
                stop = Stop(*(part[0] for part in guard.stop))
                braking = Braking(*(part[0] for part in guard.reference[1:]), stop)
            self.authority.offer(Motion(*(part[0] for part in parts), braking), now)
            self.authority.command(state.command[0], now)

    def instruct(self):
        """What the tracker's node does with an `Airspace`."""
        if (need := self.bridge.room.need) is not self.told:
            self.told, flight = need, Instruction.LEAVE if need.grounded else Instruction.JOIN
            room = Instruction.RESERVE if need.reserve else Instruction.RELEASE
            self.tracker.instruct(0, flight.row(self.d))
            self.tracker.instruct(0, room.row(self.d, point=need.reserve or None))

    def resting_place(self):
        """Where the reference would end, if it braked now."""
        guard = self.tracker.guard
        if guard.stop is None:
            return self.tracker.state.reference
        return envelope(guard.reference, guard.stop, np.zeros(1)).points[:, -1]

    def clearance(self):
        """The least distance from the fence so far, by the mock's true position."""
        trail = np.array(self.mock.trail)
        return min((trail - LOW).min(), (HIGH - trail).min())


class Airfield:
    def __init__(
        self,
        scenario,
        *,
        flying=True,
        guard=True,
        wire=None,
        prepare=None,
        equip=None,
        off=(),
        **signing,
    ):
        """`equip` makes a vehicle and the link to it, in place of an autopilot and MAVLink. The
        vehicles named `off` have no bridge or tracker running."""

        def autopilot(built, index, position, flying):
            keys = built.autopilots[index]
            radio = wire or Udp(keys.endpoint.number)
            mock = MockAutopilot(keys.kind, radio, position, index + 1, flying=flying, **signing)
            return mock, MavlinkLink(built, index)

        built = build(scenario)
        count = len(built.swarm.vehicles)
        self.crafts = [Craft(built, i, flying, guard, equip or autopilot) for i in range(count)]
        self.craft, self.mock = self.crafts[0], self.crafts[0].mock
        self.now, self.bridges_run = 100.0, True
        if prepare is not None:
            prepare(self.mock)
        for name in off:
            self.crafts[built.swarm.names.index(name)].switch_off()
        self.run(1.5, lambda: all(craft.sample for craft in self.crafts if craft.on))
        self.run(0.1)

    def run(self, seconds, until=lambda: False):
        """True if the condition came about in time."""
        for _ in range(round(seconds / TICK)):
            if until():
                return True
            self.now += TICK
            for craft in self.crafts:
                craft.step(self.now, self.bridges_run)
                for other in self.crafts:
                    if other is not craft and craft.sample and craft.mock.downlink:
                        other.bridge.hear(craft.name, craft.sample.position)
                    if other is not craft and craft.tracker and other.tracker:
                        other.tracker.receive(craft.tracker.outbox)
                        other.tracker.receive_rolls(craft.tracker.roll_outbox)
        return until()

    def ask(self, name, craft=None):
        craft = craft or self.craft
        if craft.idle and name == "engage":
            craft.idle = False
            self.run(TICK)
        request = craft.bridge.request(name)
        assert self.run(120, lambda: request.done)
        return request

    def do(self, *names, craft=None):
        for name in names:
            request = self.ask(name, craft)
            assert request.success, request.message
        return request.message

    def manoeuvre(self, move, height=0.0):
        """Order it of all. Returns the cause of each refusal, or an empty one."""
        for craft in self.crafts:
            craft.order(move, height)
        assert self.run(60, lambda: all(craft.answer for craft in self.crafts))
        return [craft.answer.cause for craft in self.crafts]

    def cruise(self, goal=(40, -1.5, 5), speed=0.7):
        """Engage, and return once the vehicle is flying toward the goal."""
        self.do("engage")
        self.craft.goal = np.array(goal, dtype=float)
        assert self.run(10, lambda: np.linalg.norm(self.mock.velocity) > speed)

    def separation(self):
        return least_separation([np.array(craft.mock.trail) for craft in self.crafts])

    def close(self):
        for craft in self.crafts:
            craft.bridge.close()
            craft.mock.wire.close()
