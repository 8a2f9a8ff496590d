"""Random vehicles, and their sampled tracking loop flown by brute force. Shares no bound's code."""

import numpy as np
from scipy.linalg import expm

from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.models import hcw
from refgov_ros.control.safety.parameters import safety_parameters
from refgov_ros.control.swarm import Bounds, Limits, Swarm, Vehicle

GAINS = [([4, 4], [4, 4]), ([1, 8], [3, 5]), ([9, 9], [2, 2]), ([1, 1], [2, 2])]
BOUNDS = Bounds(disturbance=0.3, position_error=0.02, velocity_error=0.03)
LIMITS = Limits(accel=30, speed=10, descent=8)
CASES = [(gains, omega) for gains in GAINS for omega in (0, 1.2)]


def vehicle(gains, omega, bounds=BOUNDS, **more):
    kp, kd = np.array(gains, dtype=float)
    zero, more = np.zeros(2), {"model": hcw(omega, 2), "limits": LIMITS} | more
    return Vehicle(
        "v", zero, kp=kp, kd=kd, cost=None, target=zero, offset=zero, bounds=bounds, **more
    )


def alone(one):
    return Swarm((one,), ())


def parameters(one):
    return safety_parameters(alone(one), [one], Fence([one]))


def size(vectors):
    return np.linalg.norm(vectors, axis=-1)


def directions(random, *shape):
    vectors = random.standard_normal((*shape, 2))
    return vectors / size(vectors)[..., None]


def activity(one, error, velocity):
    return np.hypot(size(np.sqrt(one.kp) * velocity), size(one.kp * error + one.kd * velocity))


def energy(one, error, velocity):
    return np.hypot(size(np.sqrt(one.kp) * error), size(velocity))


def continuous(one, seconds):
    """(4, 4): the free response of (error, velocity) over so long."""
    flow = np.block([[np.zeros((2, 2)), np.eye(2)], [-np.diag(one.kp), -np.diag(one.kd)]])
    return expm(flow * seconds)


def held(one, seconds):
    """The plant's exact step under a held acceleration: (4, 4) by state, and (4, 2) by that."""
    flow = np.zeros((6, 6))
    flow[:4, 2:] = np.eye(4)
    flow[2:4, :4] += np.hstack((one.model.stiffness, one.model.coupling))
    step = expm(flow * seconds)
    return step[:4, :4], step[:4, 4:]


def feedback(one):
    """(2, 4): the command by the measured state, at a reference in the origin."""
    return -np.hstack((one.model.stiffness + np.diag(one.kp), one.model.coupling + np.diag(one.kd)))


def worst_response(one, output, seconds=25):
    """The greatest size of `output` (2, 4) times the state that errors within the bounds can cause,
    when each is chosen at every tick to do most harm, and every tick is as late as it may be."""
    by_state, by_input = held(one, one.longest_tick)
    gain, bounds = feedback(one), one.bounds
    turns = np.linspace(0, np.pi, 24, endpoint=False)
    rows, total = np.column_stack((np.cos(turns), np.sin(turns))) @ output, 0.0
    for _ in range(round(seconds / one.longest_tick)):
        pushed = rows @ by_input
        total += bounds.disturbance * size(pushed)
        total += bounds.position_error * size(pushed @ gain[:, :2])
        total += bounds.velocity_error * size(pushed @ gain[:, 2:])
        rows = rows @ (by_state + by_input @ gain)
    return total.max()
