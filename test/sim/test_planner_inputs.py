"""Other planners' goals, velocities and trajectories, made safe."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mission_flights import LIMITS, ROOM, SEPARATION, Sortie, scenario
from mission_samples import skybrush
from swarms import long


def circling(t):
    """At 1 m/s."""
    return np.stack((2 * np.sin(t / 2), 2 - 2 * np.cos(t / 2), 1 + 0 * t), axis=-1)


@pytest.mark.parametrize(
    "rate, limits",
    [(5, LIMITS), long(20, LIMITS), long(5, LIMITS | {"jerk": 5}), long(5, {})],
    ids=["5 Hz", "20 Hz", "jerk", "holding"],
)
def test_a_goal_that_circles_is_followed_with_its_velocity(rate, limits):
    events = [{"at": t, "target": circling(t)} for t in np.arange(0, 9, 1 / rate)]
    defaults = {"tracker": {"rate": 50}, "limits": limits}
    wide = {"room": {"type": "box", "min": [-20] * 3, "max": [20] * 3}}
    top = {"events": events, "defaults": defaults, "constraints": wide}
    flight = Sortie(scenario(count=2, separation=0, **top)).fly(9)
    times = np.array(flight.track.times)
    error = np.linalg.norm(flight.trails.mean(axis=0) - circling(times), axis=1)
    assert error[times > 5].max() < 0.3


def steered(flight, velocities, seconds):
    """At 10 Hz. One velocity is for the swarm; several are one for each vehicle."""
    for _ in range(round(10 * seconds)):
        if np.ndim(velocities) == 1:
            flight.steer(np.array(velocities, dtype=float))
        for i, velocity in enumerate(velocities if np.ndim(velocities) == 2 else ()):
            flight.steer(np.array(velocity, dtype=float), [i])
        flight.run(flight.time + 0.1)
    return flight


def test_cmd_vel_moves_the_swarm_and_stops_when_it_goes_quiet():
    flight = steered(Sortie(scenario()).fly(1), [1, 0, 0], 2)
    assert flight.plant.velocity == pytest.approx(np.tile([1, 0, 0], (3, 1)), abs=0.02)
    quiet = flight.position
    assert np.abs(flight.fly(6).plant.velocity).max() < 0.01
    assert flight.position - quiet == pytest.approx(np.tile([0.55, 0, 0], (3, 1)), abs=0.2)


def test_cmd_vel_for_one_vehicle_leaves_the_others_where_they_are():
    flight = Sortie(scenario()).fly(1)
    before = flight.position
    for _ in range(15):
        flight.steer(np.array([1.0, 0, 0]), [1])
        flight.run(flight.time + 0.1)
    moved = np.linalg.norm(flight.fly(5).position - before, axis=1)
    assert moved[1] > 1.4 and moved[[0, 2]].max() < 0.01


SMALL = {"room": {"type": "box", "min": [-1.5, -1.5, 0.5], "max": [1.5, 1.5, 1.5]}}
SPEEDS = st.floats(-5, 5) | st.floats(-1e3, 1e3)
VELOCITY = st.tuples(SPEEDS, SPEEDS, SPEEDS)
SPELLS = st.tuples(st.tuples(VELOCITY, VELOCITY, VELOCITY) | VELOCITY, st.floats(0.1, 1.5))


def inside_and_apart(flight):
    low, high = SMALL["room"]["min"], SMALL["room"]["max"]
    inside = (flight.trails >= low).all() and (flight.trails <= high).all()
    return inside, flight.least_separation >= SEPARATION


@settings(max_examples=12)
@given(st.lists(SPELLS, min_size=2, max_size=4), st.sampled_from([{}, {"lease": 1}]))
def test_no_cmd_vel_takes_a_vehicle_out_of_the_fence_or_too_close(spells, top):
    flight = Sortie(scenario(constraints=SMALL, **top)).fly(0.6)
    for velocities, seconds in spells:
        steered(flight, velocities, seconds)
    assert inside_and_apart(flight.fly(flight.time + 1)) == (True, True)


@pytest.mark.parametrize("fenced, guard", [(True, True), (True, False), (False, True)])
def test_ramming_breaks_nothing_and_its_twins_do(fenced, guard):
    flight = Sortie(scenario(constraints=SMALL if fenced else {}), guard=guard).fly(0.6)
    steered(flight, [[3, 3, 0], [3, 0, 3], [3, -3, 0]], 2)
    assert inside_and_apart(flight) == (fenced, guard)


def arc(t, side):
    """Two of these swap their places in 4 s, and pass `2 side` apart."""
    angle = np.pi * (1 - np.cos(np.pi * np.clip(t / 4, 0, 1))) / 2
    return np.stack((side * np.sin(angle), -np.cos(angle), 1 + 0 * t), axis=-1)


def tracked(sides, **top):
    samples, top = np.arange(41) / 10, {"count": 2} | top
    files = {
        f"{name}.csv": skybrush(arc(samples, side) * [way, way, 1], period=100)
        for name, side, way in zip("ab", sides, (1, -1), strict=True)
    }
    step = {"track": {"v1": "a.csv", "v2": "b.csv"}}
    guard = top.pop("guard", True)
    return Sortie(scenario(step, files=files, **top), guard=guard).fly()


def test_a_safe_track_is_flown_unchanged():
    flight = tracked([0.6, 0.6], governor={"rate": 20})
    times, errors = np.array(flight.track.times), []
    for start in np.arange(0, 4, 0.01):  # one for both: they must be in step
        wanted = [arc(times - start, 0.6) * [way, way, 1] for way in (1, -1)]
        errors.append(np.linalg.norm(flight.trails - wanted, axis=2)[:, times >= start].max())
    assert flight.succeeded and min(errors) < 0.05


def test_tracks_that_collide_are_bent_and_still_finish():
    flight = tracked([0.3, -0.3])
    assert flight.succeeded and flight.least_separation >= SEPARATION
    assert flight.position == pytest.approx(np.array([[0, 1, 1], [0, -1, 1]]), abs=0.05)


def test_twin_without_a_separation_those_tracks_collide():
    assert tracked([0.3, -0.3], separation=0).least_separation < 0.1


@pytest.mark.parametrize(
    "top",
    [
        {"defaults": {"tracker": {"rate": 20}, "limits": {"accel": 4, "speed": 0.4}}},
        long({"constraints": {"room": ROOM | {"max": [0.3, 6, 4]}}}),
    ],
    ids=["delayed", "bent"],
)
def test_a_track_that_is_too_quick_or_leaves_the_fence_still_finishes(top):
    flight = tracked([0.6, 0.6], **top)
    assert flight.succeeded and flight.position[:, 1] == pytest.approx([1, -1], abs=0.05)
    assert flight.summary().max_speed <= flight.scenario.swarm.vehicles[0].limits.speed
