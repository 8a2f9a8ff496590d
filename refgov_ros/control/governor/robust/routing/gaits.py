"""How a vehicle likes to fly among obstacles and past others, from its limits and the scene."""

import math
from typing import NamedTuple

from refgov_ros.control.arrays import Array
from refgov_ros.control.governor.robust.routing.paths import Gait
from refgov_ros.control.swarm import Swarm, Vehicle

_BERTH = 0.3  # of the radius of its tightest turn at full speed: the room that it likes
LEAST_BERTH, _MOST_BERTH = 0.002, 0.04  # of the scene's size; a holding vehicle likes the most
_IN_NARROWS = 4.0  # gaps: the radius of the turn that sets its speed under a timetable
_HOLDING_PACE = 0.5  # gaps per second under a timetable, at a gain of one
_HOLDING_SHARE = 1 / 3  # of its speed limit, that the holding margin allows


class Passing(NamedTuple):
    """How a vehicle passes others."""

    gap: Array  # (d,): m between two references, along each axis; zero without separation
    gait: Gait  # under a timetable
    period: float  # s, of the governor


def holding(swarm: Swarm, vehicle: Vehicle, gap: float) -> tuple[Gait, Passing]:
    gain, berth = swarm.law.sampled(swarm.law.gain), _MOST_BERTH * swarm.scale
    speed = min(_HOLDING_SHARE * vehicle.limits.speed, gain * berth)
    return _both(swarm, Gait(speed, gain * speed, berth), gap, _HOLDING_PACE * gain * gap)


def braking(
    swarm: Swarm, vehicle: Vehicle, gap: float, speed: float, accel: float
) -> tuple[Gait, Passing]:
    """`speed` and `accel` are what its limits leave to its reference."""
    law = swarm.law
    speed = min(speed, math.sqrt(accel * swarm.scale))
    if "gain" in law.given:
        speed = min(speed, law.sampled(law.gain) * swarm.scale)
    # Under a jerk limit a turn has only part of the acceleration, on average.
    accel /= 1 + 2 * accel**2 / (vehicle.limits.jerk * speed)
    berth = min(_BERTH * speed**2 / accel, _MOST_BERTH * swarm.scale)
    gait = Gait(speed, accel, max(berth, LEAST_BERTH * swarm.scale, vehicle.radius / 2))
    return _both(swarm, gait, gap, math.sqrt(accel * _IN_NARROWS * gap))


def _both(swarm: Swarm, gait: Gait, gap: float, in_narrows: float) -> tuple[Gait, Passing]:
    slow = gait._replace(speed=min(gait.speed, in_narrows))
    return gait, Passing(gap * swarm.stretch, slow, 1 / swarm.law.rate)
