"""Which vehicles count in the agreement, and how word of a sick one reaches the whole swarm."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, highest, some
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Swarm

REPORTS = 3  # sick vehicles that one message names, the nearest first
_ONSET = 0.25  # s of sickness in all; a late tick or two is no reason to move the swarm's goal
_RECOVERY = 1.0  # s without any, after which a vehicle is well
_STATUSES = 64  # that a report has room for


def _among(*statuses: Status) -> Mask:
    return np.isin(np.arange(len(Status)), statuses)


_SICK = _among(
    Status.ODOMETRY_LOST,
    Status.ODOMETRY_REFUSED,
    Status.RECOVERING,
    Status.OUTSIDE_BOUNDS,
    Status.OUTSIDE,
    Status.SATURATED,
)
_GONE = _among(Status.LEFT, Status.ISOLATED)
_UNUSUAL = _SICK | _GONE | _among(Status.JOINING)


class Fitness(NamedTuple):
    """What of each vehicle counts. Arrays are (n,)."""

    binds: Mask  # its constraints
    weighs: Mask  # its cost


class Sickness:
    """Each vehicle's own part in the agreement, from its tracker's status."""

    def __init__(self, swarm: Swarm, count: int) -> None:
        self._swarm = swarm
        self._ill_for, self._well_for, self._age = np.zeros((3, count))  # s
        self._calm = False  # whether all are well, and have long been
        self._unreported = np.zeros(count)  # s for which it has yet to say that it is well again
        self.report = np.full(count, -1)  # the status to tell the others; -1 for none
        self.fitness = Fitness(*np.ones((2, count), dtype=bool))
        self.starting = np.zeros(count, dtype=bool)  # joining, as all do at an ordinary start

    def restart(self, rows: Mask) -> None:
        self._ill_for[rows] = self._well_for[rows] = self._age[rows] = self._unreported[rows] = 0
        self.report[rows], self._calm = -1, False

    def update(self, dt: float, status: Indices) -> None:
        if self._calm and not some(_UNUSUAL[status]):
            return
        law, ill = self._swarm.law, _SICK[status]
        self._well_for = (self._well_for + dt) * ~ill
        self._ill_for = (self._ill_for + dt * ill) * (ill | (self._well_for < _RECOVERY - dt / 2))
        sick, gone = self._ill_for > max(_ONSET - dt / 2, 0.0), _GONE[status]
        # The word that it is well must outlast every echo of the word that it was not.
        echoes = law.silence + len(self._swarm.vehicles) / law.rate
        self._unreported = np.where(sick, echoes, np.maximum(self._unreported - dt, 0.0))
        well = np.where(self._unreported > 0, Status.OK.value, -1)
        self.report = np.where(sick, np.where(ill, status, self.report), well)
        self._age += dt
        joining, young = status == Status.JOINING, self._age < law.silence + dt / 2
        self.starting = joining & young
        self.fitness = Fitness(~(sick | gone | (joining & ~young)), ~gone)
        self._calm = not some(_UNUSUAL[status] | young | (self._ill_for + self._unreported > 0))


class Reports:
    """The word of who is sick, as a batch of governors has it.

    A report is one number, of its hops, the status and the vehicle; 0 is none. Of those about one
    vehicle the one with the fewest hops is believed, and none outlives as many as there are
    vehicles.
    """

    def __init__(self, indices: Indices, total: int) -> None:
        self._indices, self._total, self._hop = indices, total, total * _STATUSES
        self.greatest = total * self._hop  # of a sound report
        self._none = np.zeros((len(indices), REPORTS))
        self._known = self._none[:, :0].astype(int)

    def pass_on(self, own: Indices, heard: Array) -> Array:
        """(n, REPORTS), from `Sickness.report` (n,) and the neighbours' reports (n, k)."""
        if highest(heard) == 0 and own.max() < 0:
            self._known = self._known[:, :0]
            return self._none
        total, never, me = self._total, self.greatest, self._indices[:, None]
        theirs = heard.astype(int) - 1
        theirs = np.where((theirs < 0) | (theirs % total == me), never, theirs + self._hop)
        ours = np.where(own[:, None] < 0, never, own[:, None] * total + me)
        reports = np.minimum(np.hstack((ours, theirs)), never)
        about = np.where(reports < never, reports % total, total)
        order = np.lexsort((reports, about))
        reports, about = (np.take_along_axis(a, order, axis=1) for a in (reports, about))
        reports[:, 1:][about[:, 1:] == about[:, :-1]] = never
        self._known = np.sort(reports, axis=1)
        chosen = self._known[:, :REPORTS]
        return np.where(chosen < never, chosen + 1.0, 0.0)

    def sick(self, row: int) -> dict[int, Status]:
        """The other vehicles that are, as far as this one has heard."""
        reports = [r for r in self._known[row].tolist() if self._hop <= r < self.greatest]
        said = sorted((r % self._total, r % self._hop // self._total) for r in reports)
        return {i: Status(status) for i, status in said if status < len(Status) and _SICK[status]}
