"""ORCA (pyrvo) on a scene of ours: in the plane, with the same radio and acceleration limit."""

import math

import numpy as np
import pyrvo

from benchmarks.pace_scenes import ARRIVED, slots_of
from refgov_ros.control.arrays import Array, limit, norm, unit
from refgov_ros.scenario import Scenario

_STEPS = 5  # of the plant, in one governor period
_HORIZON = 2.0  # s
_BRAKING = 0.8  # of the acceleration limit, that the approach to the goal counts on
# ORCA deadlocks in a symmetric meeting without these: a turn to the right, and noise.
_TURN = np.array([[1.0, -0.1], [0.1, 1.0]]) / math.hypot(1.0, 0.1)
_DITHER = 1e-3  # of the speed limit
_LONGEST = 60.0  # s


def _choose(states: Array, own: int, preferred: Array, scenario: Scenario) -> Array:
    """One vehicle's velocity, from the positions and velocities (N, 2, 2) that it believes."""
    swarm = scenario.swarm
    speed, radius = swarm.vehicles[own].limits.speed, swarm.separation / 2
    reach, period = 2 * speed * _HORIZON, 1 / swarm.law.rate
    world = pyrvo.RVOSimulator(period, reach, len(states), _HORIZON, _HORIZON, radius, speed)
    for position, velocity in states.tolist():
        world.set_agent_velocity(world.add_agent(tuple(position)), tuple(velocity))
    world.set_agent_pref_velocity(own, tuple(preferred.tolist()))
    world.do_step()
    return np.array(world.get_agent_velocity(own).to_tuple())


def fly(scenario: Scenario) -> tuple[float, float]:
    """Seconds until all have arrived, and the least separation. It knows no fence and no jerk.

    Each vehicle broadcasts at the governor's rate, and carries what it hears on to the present.
    """
    swarm, radio, random = scenario.swarm, scenario.network, np.random.default_rng(scenario.seed)
    limits, count, period = swarm.vehicles[0].limits, len(swarm.vehicles), 1 / swarm.law.rate
    position, slots = np.array([v.start[:2] for v in swarm.vehicles]), slots_of(scenario)[:, :2]
    velocity, everyone, pairs = 0 * position, np.arange(count), np.triu_indices(count, 1)
    sent, heard = [], np.zeros((count, count), dtype=int)  # the tick of the last message, by pair
    closest = math.inf
    for tick in range(round(_LONGEST / period)):
        way = slots - position
        if norm(way).max() <= ARRIVED:
            return tick * period, closest
        sent.append(np.stack((position, velocity), axis=1))
        due = max(tick - math.ceil(radio.delay / period), 0)
        heard[random.random(heard.shape) >= radio.loss] = due
        heard[everyone, everyone] = tick
        speed = np.minimum(
            np.sqrt(2 * _BRAKING * limits.accel * norm(way)), norm(way) / (2 * period)
        )
        preferred = unit(way) * np.minimum(speed, limits.speed)[:, None]
        preferred = preferred @ _TURN if count > 1 else preferred
        preferred += _DITHER * limits.speed * random.standard_normal(way.shape)
        wanted = np.empty(way.shape)
        for own in everyone.tolist():
            states = np.array([sent[heard[own, peer]][peer] for peer in everyone])
            states[:, 0] += states[:, 1] * ((tick - heard[own]) * period)[:, None]
            wanted[own] = _choose(states, own, preferred[own], scenario)
        for _ in range(_STEPS):
            change = limit(wanted - velocity, limits.accel * period / _STEPS)
            position, velocity = (
                position + (velocity + change / 2) * period / _STEPS,
                velocity + change,
            )
            closest = min(
                closest, norm(position[pairs[0]] - position[pairs[1]]).min(initial=math.inf)
            )
    return math.inf, closest
