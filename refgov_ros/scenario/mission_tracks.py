"""Where the trajectories of a `track` step cannot be flown as they are written."""

from collections.abc import Iterator, Mapping

import numpy as np

from refgov_ros.control.arrays import Array, Indices, norm
from refgov_ros.control.mission.trajectory import Trajectory
from refgov_ros.control.swarm import Swarm
from refgov_ros.scenario.mission_space import MissionSpace

_PERIOD = 0.02  # s between samples, unless that makes too many
_SLACK = 1.01  # of a limit: a spline's ripple is no reason to warn
_AT_REST = 0.1  # m/s


def positions(flown: Mapping[int, Trajectory], standing: Array, times: Array) -> Array:
    """(times, N, d). A vehicle without a trajectory stays where it is `standing`."""
    points = np.repeat(standing[None], len(times), axis=0)
    for index, trajectory in flown.items():
        points[:, index] = trajectory.at(times).position
    return points


def changes(
    swarm: Swarm,
    space: MissionSpace,
    flown: Mapping[int, Trajectory],
    standing: Array,
    members: Indices,
) -> Iterator[str]:
    """The worst case of each kind, in words."""
    duration = max(trajectory.duration for trajectory in flown.values())
    times = np.linspace(0, duration, min(int(duration / _PERIOD) + 2, space.most_samples))
    points = positions(flown, standing, times)
    least = space.tightest(
        points[:, members], allowed=np.where(np.isin(members, [*flown]), 0, np.inf)
    )
    if least.spare < 0:
        how = "breaks" if least.room < 0 else "is too near"
        when = f"at {times[least.sample]:.3g} s"
        yield f"{when}, {least.vehicle}'s trajectory {how} '{least.rule}'; it is bent there"
    if pair := space.closest(points):
        yield (
            f"at {times[pair.sample]:.3g} s, {pair.names} are {pair.distance:.3g} m apart, where "
            f"they need {pair.needed:.3g} m; they are bent or delayed"
        )
    excesses = [each for i, t in flown.items() for each in _excesses(swarm, i, t)]
    for kind in sorted({kind for kind, _, _ in excesses}):
        yield max((share, words) for each, share, words in excesses if each == kind)[1]


def _excesses(swarm: Swarm, index: int, trajectory: Trajectory) -> Iterator[tuple[str, float, str]]:
    """The kind of each, how many times too large it is, and the words."""
    name, limits, durations = swarm.names[index], swarm.vehicles[index].limits, trajectory.durations
    # Just short of each piece's end, where the next piece, or rest, takes over.
    shares = np.linspace(0, 1 - 1e-6, 9)
    times = (durations.cumsum() - durations)[:, None] + durations[:, None] * shares
    _, velocity, acceleration = trajectory.at(times)
    jerk = norm(np.diff(acceleration, axis=1)) / np.diff(times, axis=1)
    for key, unit, sizes in (
        ("speed", "m/s", norm(velocity)),
        ("accel", "m/s^2", norm(acceleration)),
        ("jerk", "m/s^3", jerk),
        ("descent", "m/s", -velocity[..., -1]),  # only 3-D has this limit
    ):
        if (most := float(sizes.max())) > _SLACK * (limit := getattr(limits, key)):
            when = times[np.unravel_index(sizes.argmax(), sizes.shape)]
            words = f"at {when:.3g} s, {name}'s trajectory takes {most:.3g} {unit}"
            yield key, most / limit, f"{words}, above limits.{key} of {limit:g}; it is delayed"
    for end, speed in (("begins", norm(velocity[0, 0])), ("ends", norm(velocity[-1, -1]))):
        if speed > _AT_REST:
            words = f"{name}'s trajectory {end} at {speed:.3g} m/s"
            yield end, float(speed), f"{words}, where the vehicle is at rest; it is delayed"
