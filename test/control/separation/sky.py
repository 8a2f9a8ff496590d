"""Vehicles that jump wherever their `Airspace` lets them, on a network that keeps every message."""

import numpy as np
from swarms import room, swarm

from refgov_ros.control.arrays import limit, norm
from refgov_ros.control.safety.guard import Footprint
from refgov_ros.control.separation import messages
from refgov_ros.control.separation.airspace import Airspace
from refgov_ros.control.separation.capsule import Capsule
from refgov_ros.control.separation.membership import roll
from refgov_ros.control.separation.membership.membership import Whereabouts
from refgov_ros.control.separation.messages import RECEIVER, Presence
from refgov_ros.control.separation.protocol import Own

SEPARATION, LEASE, PERIOD = 0.5, 0.5, 0.06
REACH, YES, NO = np.array([1e-4]), np.array([True]), np.array([False])
STRIDES = np.linspace(0, 1, 41)[:, None, None]
_SWARMS = {}


def circle(count, lease):
    if (count, lease) not in _SWARMS:
        angles = 2 * np.pi * np.arange(count) / count
        starts = 3 * np.column_stack((np.cos(angles), np.sin(angles)))
        keys = {"separation": SEPARATION, "constraints": room(9)} | (
            {"lease": lease} if lease else {}
        )
        _SWARMS[count, lease] = swarm(starts, [0, 0], each={"offset": -starts}, **keys).swarm
    return _SWARMS[count, lease]


class Sky:
    """Nothing here asks a clock for the truth: each vehicle has its own, at its own rate."""

    def __init__(self, count, lease=LEASE, airspace=Airspace, late=()):
        self.swarm, self.count, self.kind = circle(count, lease), count, airspace
        self.places = np.array([v.start for v in self.swarm.vehicles])
        self.goals, self.restless, self._random = -self.places, True, np.random.default_rng(0)
        self.clocks, self.rates = 100.0 * np.arange(count), np.ones(count)
        self.links = np.ones((count, count), dtype=bool)  # from, to
        self.leaving, self.retired = np.zeros((2, count), dtype=bool)
        self.ends, self.tables, self.boots = [None] * count, [None] * count, 0
        self.flown_in = np.zeros(count)  # the last term in which each could move
        self.kept = [[] for _ in range(count)]  # every message ever sent to each
        self.due = [[] for _ in range(count)]
        for i in set(range(count)) - set(late):
            self.boot(i)

    def boot(self, i):
        self.boots += 10**6
        self.ends[i], self.leaving[i], self.due[i] = (
            self.kind(self.swarm, [i], self.boots),
            False,
            [],
        )

    def kill(self, i):
        self.ends[i] = None

    def retire(self, i, told):
        """One that is off is carried away, to a place of its own."""
        assert self.ends[i] is None
        self.flown_in[i] = self.boots + 10**6  # no claim that it has made still holds
        self.retired[i], self.places[i] = True, 2.5 * self.swarm.vehicles[i].start
        for k in told:
            if self.ends[k] is not None:
                self.ends[k].retire(0, i, absent=False)

    def split(self, group):
        inside = np.isin(np.arange(self.count), list(group))
        self.links = inside[:, None] == inside

    def ready(self, i):
        return self.ends[i] is not None and bool(self.ends[i].ready[0])

    def run(self, rounds, who=None):
        for _ in range(rounds):
            for i in range(self.count) if who is None else who:
                self.tick(i)

    def tick(self, i):
        inbox, self.due[i] = self.due[i], []
        if (end := self.ends[i]) is None:
            return
        self.clocks[i] += PERIOD * self.rates[i]
        place, now = self.places[[i]], self.clocks[i]
        wish = limit(self.goals[[i]] - place, 1.0) * self.ready(i)
        presence = Presence(place, 0 * place, place, wish, norm(wish), REACH, REACH, YES * 1.0)
        footprint = Footprint(place[:, None], REACH)
        us = Whereabouts(now, YES, footprint, REACH, 0 * place, 0.3 * wish[None], self.leaving[[i]])
        letters, rolls = (
            np.array([m for m in inbox if len(m) == width]).reshape(-1, width)
            for width in (messages.message_width(2), roll.roll_width(self.swarm))
        )
        own = Own(now, presence, footprint, 0 * REACH)
        *sent, self.tables[i] = end.exchange(own, us, letters, rolls, NO)
        for message in (*sent[0], *sent[1]):
            self.kept[to := int(message[RECEIVER])].append(message)
            if self.links[i, to]:
                self.due[to].append(message)
        if self.ready(i):
            self.flown_in[i], self.retired[i] = end.membership.term[0], False
            self.places[i] = self.furthest(i, self.places[i] + wish[0])
            if self.restless and norm(self.places[i] - place[0]) < 0.01:  # there, or blocked
                self.goals[i] = self._random.uniform(-2, 2, 2)
        self.check()

    def furthest(self, i, goal):
        """Where a vehicle can get to on the straight way."""
        if not self.ready(i):
            return self.places[i]
        points = self.places[i] + STRIDES * (goal - self.places[i])
        allowed = self.tables[i].distances(points).min(axis=(1, 2)) >= REACH[0]
        return points[max(np.append(allowed, False).argmin() - 1, 0), 0]

    def check(self):
        present = np.flatnonzero(~self.retired)
        places = self.places[present]
        apart = norm(places[:, None] - places) + SEPARATION * np.eye(len(present))
        assert apart.min() >= SEPARATION - 1e-9, "two vehicles are too close"
        for end in filter(None, self.ends):
            known = end.membership.quorum.roll[0, present]
            bound = roll.final(known) & (known[:, roll.TERM] >= self.flown_in[present])
            bound &= known[:, roll.PHASE] != roll.Phase.RETIRED
            outside = Capsule.unpack(known[:, roll.CLAIM]).room(places[:, None]) < -1e-9
            assert not (bound & outside).any(), "one has left its claim"

    def check_the_worst(self):
        """No two could meet even if both made for the other, without another word."""
        for i in np.flatnonzero(~self.retired):
            for k in np.flatnonzero(~self.retired[:i]):
                ours = self.furthest(i, self.places[k])
                assert norm(ours - self.furthest(k, ours)) >= SEPARATION - 1e-9, "two could meet"

    def check_consent(self):
        """Of two that may move, each has a plane with the other, or one knows where the other
        will stay in its present term."""
        movers = [i for i in range(self.count) if self.ready(i)]

        def bounds(i, k):
            pairs = self.ends[i].pairs
            return pairs.detached[0, k] and pairs.terms[0, k] == self.flown_in[k]

        for i in movers:
            for k in movers[: movers.index(i)]:
                ours, theirs = (
                    self.ends[i].pairs.obeyed()[:, 0, k],
                    self.ends[k].pairs.obeyed()[:, 0, i],
                )
                shared = any((a == -b).all() and a[:2].any() for a in ours for b in theirs)
                assert shared or bounds(i, k) != bounds(k, i), "two move without consent"
