"""Brings recorders and vehicles whose clocks disagree onto one time. Whole numbers are in ns."""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from refgov_ros.control.arrays import Array, Indices
from refgov_ros.control.governor.consensus import LATER_COLUMNS, message_width
from refgov_ros.control.governor.governor import agreement_width
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.cdr import columns
from refgov_ros.recording.bag import Bag
from refgov_ros.scenario import Scenario

_AGREE = 0.1e9  # clocks this close are taken for one: the rest is the network's delay
_JUMP = 1e9  # a stamp that moves this much further than the recorder's clock has jumped
_RESENT = 30e9  # the same for a reliable topic, whose old messages may come after newer ones
_SOUGHT = 40_000  # messages of a bag among which one is sought that another bag has too
_RELAYS = {topics.REFERENCE_VELOCITY.type: "agreement", topics.GOVERNOR_STATE.type: "heard"}


def bag_shifts(bags: Sequence[Bag], scenario: Scenario) -> tuple[list[int], bool]:
    """What to add to each bag's times, from the governors' messages that two bags both saw.

    Also whether that puts all the odometry on one clock.
    """
    # Older releases send fewer columns, and some the part of consensus alone.
    whole, part = agreement_width(scenario.swarm), message_width(scenario.swarm.dimension)
    widths = whole, whole - LATER_COLUMNS, part - LATER_COLUMNS
    sightings, odometry = zip(*(_sightings(bag, widths) for bag in bags), strict=True)
    shifts: dict[int, int] = {}
    joined = False
    for root in range(len(bags)):
        reached = [] if root in shifts else [root]
        shifts.setdefault(root, 0)
        for known in reached:
            for other in (i for i in range(len(bags)) if i not in shifts):
                ours, theirs = sightings[known], sightings[other]
                if apart := [ours[key] - theirs[key] for key in ours.keys() & theirs.keys()]:
                    # Messages go both ways, so their delays cancel.
                    shifts[other] = shifts[known] + int(np.quantile(apart, [0.1, 0.9]).mean())
                    reached.append(other)
        joined |= set().union(*(odometry[i] for i in reached)) == set().union(*odometry)
    slack = _AGREE + 1e9 / scenario.swarm.law.rate
    return [shifts[i] if abs(shifts[i]) > slack else 0 for i in range(len(bags))], joined


def _sightings(bag: Bag, widths: Sequence[int]) -> tuple[dict[int, int], set[str]]:
    """When a bag first saw each message between governors, by its hash; and its odometry topics."""
    kinds: dict[str, str] = {}
    stream = bag.messages(lambda name, kind: kinds.setdefault(name, kind) in _RELAYS)
    messages, seen = list(islice(stream, _SOUGHT)), dict[int, int]()
    for kind, field in _RELAYS.items():
        chosen = [message for message in messages if kinds[message[1]] == kind]
        found, readable = columns(kind, [data for _, _, data in chosen], [field])
        if not found:
            continue
        for row, padded in zip(np.flatnonzero(readable), found[field], strict=True):
            values = padded[~np.isnan(padded)]
            for width in (w for w in set(widths) if len(values) % w == 0):
                for sent in values.reshape(-1, width):
                    seen.setdefault(hash(sent.tobytes()), chosen[row][0])
    return seen, {name for name, kind in kinds.items() if kind in topics.SOURCE_TYPES}


class Clocks:
    """Turns stamps into seconds of flight.

    The first stamps that it is given set the time. Each further topic is placed beside them by
    when the recorder took its messages.
    """

    def __init__(
        self, names: Sequence[str], note: Callable[[str], None], lose: Callable[[str], None]
    ) -> None:
        self._names, self._note, self._lose = names, note, lose
        self._zeros: dict[int, int] = {}  # the stamp of time zero, for each vehicle
        self._topics: dict[str, tuple[int, int, int]] = {}  # zero, last stamp, when it was taken
        self._origin = 0  # of the recorder's clock, so that floats keep their precision
        self._taken, self._times = np.zeros(0), np.zeros(0)  # recent pairs of the two clocks
        self._exact = False

    def set_zeros(self, zeros: Sequence[int]) -> None:
        """A simulator knows every vehicle's clock."""
        self._zeros, self._exact = dict(enumerate(zeros)), True

    def lead(self, taken: Indices, times: Array) -> None:
        """Learn how the recorder's clock runs from a topic whose times are known."""
        if not len(self._taken):
            self._origin = int(taken[0])
        elif taken[-1] - self._origin <= self._taken[-1]:
            return
        since = np.maximum.accumulate(taken - self._origin).astype(float)
        earlier = np.flatnonzero(self._taken < since[0])[-len(since) - 1000 :]
        self._taken = np.concatenate((self._taken[earlier], since))
        self._times = np.concatenate((self._times[earlier], times))

    def unstamped(self, taken: Indices) -> Array:
        """The time at which the recorder took these messages."""
        if not len(self._taken):
            self.lead(taken[:1], np.zeros(1))
        since = (taken - self._origin).astype(float)
        beyond = since - np.clip(since, self._taken[0], self._taken[-1])
        return np.interp(since, self._taken, self._times) + beyond / 1e9

    def stamped(
        self, name: str, vehicle: int, taken: Indices, stamps: Indices, odometry: bool
    ) -> Array:
        """The times of the next messages on one of a vehicle's topics."""
        if self._exact:
            return (stamps - self._zeros[vehicle]) / 1e9
        if not stamps.any() and (name not in self._topics or not self._topics[name][1]):
            return self.unstamped(taken)
        if name not in self._topics:
            self._topics[name] = self._place(vehicle, taken, stamps), stamps[0], taken[0]
        zero, last_stamp, last_taken = self._topics[name]
        steps = np.diff(stamps, prepend=last_stamp)
        slips = steps - np.diff(taken, prepend=last_taken)
        least, say = (_JUMP, self._lose) if odometry else (_RESENT, self._note)
        jumps = np.where((steps < -least) | (slips > least), slips, 0)
        if jumps.any():
            say(f"the stamps on {name} jump; the recorder's clock bridges that")
        zeros = zero + np.cumsum(jumps)
        self._topics[name] = zeros[-1], stamps[-1], taken[-1]
        return (stamps - zeros) / 1e9

    def _place(self, vehicle: int, taken: Indices, stamps: Indices) -> int:
        if not len(self._taken):
            return self._zeros.setdefault(vehicle, int(stamps[0]))
        # The earliest few, but not the very first, which may have waited for the recorder.
        lags = stamps[:200] - stamps[0] - self.unstamped(taken[:200]) * 1e9
        zero = int(stamps[0]) + int(np.quantile(lags, 0.75))
        if abs(zero - self._zeros.get(vehicle, zero + 10**10)) < 5 * _JUMP:
            return self._zeros[vehicle]
        nearest = min(self._zeros.values(), key=lambda other: abs(other - zero), default=zero)
        if abs(zero - nearest) < _AGREE:
            zero = nearest
        elif vehicle not in self._zeros:
            ahead = (zero - next(iter(self._zeros.values()))) / 1e9
            self._note(f"{self._names[vehicle]}'s clock is {ahead:+.2f} s off, which is corrected")
        self._zeros.setdefault(vehicle, zero)
        return zero
