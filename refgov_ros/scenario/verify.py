"""Refusals that take geometry or dynamics to find."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.clutter import Clutter
from refgov_ros.control.safety.error_budget import residual_slope
from refgov_ros.control.safety.failsafe_budget import drift_loop
from refgov_ros.control.swarm import Swarm
from refgov_ros.scenario.entry import JUST_OUTSIDE, may_enter
from refgov_ros.scenario.optimum import NoSafePoint, optimum
from refgov_ros.scenario.problem import shapes_and_users
from refgov_ros.scenario.reader import Key, Refusal
from refgov_ros.scenario.stability import verify_gains
from refgov_ros.scenario.values import Event

FARTHEST_TARGET = 10_000  # scene sizes


def verify_scenario(swarm: Swarm, events: Sequence[Event]) -> None:
    """`events` are in the file's order, so that a refusal can point at one."""
    if swarm.lease:
        _require_failsafe(swarm)
    verify_gains(swarm)
    offsets = np.array([v.offset for v in swarm.vehicles])
    _require_fit(swarm, offsets, None)  # first: in an empty set, every start is outside
    starts = np.array([v.start for v in swarm.vehicles])
    _require_inside(swarm, starts)
    for vehicle in swarm.vehicles:
        key = ("vehicles", vehicle.name, "cost", "target")
        _require_near(swarm, vehicle.target + vehicle.offset, vehicle.start, key)
    for place, event in enumerate(events):
        if event.target is not None:
            _require_near(swarm, event.target, starts, ("events", place, "target"))
    _require_apart(swarm, starts, "start", None)
    _require_apart(swarm, offsets, "offset", None)
    for place, changed in formations(swarm, events):
        _require_apart(swarm, changed, "offset", ("events", place, "offsets"))
        _require_fit(swarm, changed, ("events", place, "offsets"))


def formations(swarm: Swarm, events: Sequence[Event]) -> Iterator[tuple[int, Array]]:
    """The offsets (N, d) after each instant that changes them, with its last event's index."""
    offsets = np.array([v.offset for v in swarm.vehicles])
    changes = sorted((event.at, place) for place, event in enumerate(events) if event.offsets)
    last = dict(changes)
    for at, place in changes:
        for index, offset in events[place].offsets.items():
            offsets[index] = offset
        if place == last[at]:
            yield place, offsets.copy()


def closest_pair(points: Array) -> tuple[int, int, float]:
    """Of two or more points, the two that are nearest each other, and their distance."""
    first: dict[bytes, int] = {}
    for index, point in enumerate(points):  # a tree is quadratic in equal points
        if first.setdefault(point.tobytes(), index) != index:
            return first[point.tobytes()], index, 0.0
    distances, nearest = KDTree(points).query(points, k=2)
    a = int(distances[:, 1].argmin())
    b = int(nearest[a, 1])
    return min(a, b), max(a, b), float(distances[a, 1])


def _rounding(points: Array) -> float:
    return 8 * float(np.spacing(np.abs(points).max()))


def _require_failsafe(swarm: Swarm) -> None:
    for vehicle in swarm.vehicles:
        name, timeout = vehicle.name, vehicle.command_timeout
        if vehicle.longest_tick > timeout:
            raise Refusal(
                ("vehicles", name, "bounds", "jitter"),
                f"lets {name}'s ticks be {vehicle.longest_tick:.3g} s apart, but under `lease` its "
                f"failsafe takes over after {timeout:.3g} s",
            )
        if drift_loop(vehicle, residual_slope(vehicle)) >= 1:
            raise Refusal(
                ("lease",),
                f"cannot be certified for {name}: its model's drift changes too fast for a command "
                f"to be held for {timeout:.3g} s",
            )


def _require_inside(swarm: Swarm, starts: Array) -> None:
    radii = np.array([v.radius for v in swarm.vehicles])
    for rule, shape, who in shapes_and_users(swarm.vehicles):
        distances = shape.distance(starts[who]) - radii[who]
        for place in np.flatnonzero(distances < -_rounding(starts)):
            index, depth = who[place], -distances[place]
            if may_enter(swarm.vehicles[index], starts[index]) and swarm.law.robust:
                continue
            name = swarm.names[index]
            rule = shape.name(starts[index]) if isinstance(shape, Clutter) else rule
            cause = f"{name} starts outside the safe set: it breaks '{rule}' by {depth:.3g} m"
            if radii[index]:
                cause += f", with its radius of {radii[index]:g} m"
            cause += (
                f"; the robust law enters from under a floor, or {JUST_OUTSIDE:g} m outside a fence"
            )
            raise Refusal(("vehicles", name, "start"), cause)


def _require_near(swarm: Swarm, target: Array, starts: Array, key: Key) -> None:
    if (distance := norm(target - starts).max()) > FARTHEST_TARGET * swarm.scale:
        raise Refusal(
            key,
            f"is {distance:.3g} m from a start, over {FARTHEST_TARGET:,} times the size of the "
            f"scene ({swarm.scale:g} m); governors refuse such values as absurd",
        )


def _require_apart(swarm: Swarm, points: Array, field: str, key: Key | None) -> None:
    if not swarm.separation or len(points) < 2:
        return
    a, b, distance = closest_pair(points / swarm.stretch)
    if distance < swarm.separation - _rounding(points):
        what = "starts" if field == "start" else "slots"
        cause = (
            f"the {what} of {swarm.names[a]} and {swarm.names[b]} are "
            f"{norm(points[a] - points[b]):.6g} m apart, "
            f"closer than the separation of {swarm.separation:g} m"
        )
        if swarm.downwash != 1:
            cause += f", which downwash makes {swarm.downwash * swarm.separation:g} m in height"
        if field == "offset" and distance == 0:
            cause += "; give each vehicle its own offset"
        raise Refusal(key or ("vehicles", swarm.names[b], field), cause)


def _require_fit(swarm: Swarm, offsets: Array, key: Key | None) -> None:
    try:
        optimum(swarm, offsets=offsets)
    except NoSafePoint as error:
        blamed = [contact.vehicle for contact in error.contacts]
        if np.ptp(offsets[blamed], axis=0).any():
            key = key or ("vehicles", swarm.names[max(blamed)], "offset")
            raise Refusal(key, f"the formation does not fit: {error}") from None
        raise Refusal(key or ("constraints",), f"the safe set is empty: {error}") from None
