"""A Crazyflie for tests: a point mass under the commander and the supervisor of its firmware.

With `simulator`, it is what Crazyswarm2's `sim` server makes of one instead.
"""

import math

import numpy as np

GRAVITY = np.array([0.0, 0.0, -9.81])
KP, KD, LAG = 14.0, 7.0, 0.05  # about those of the stock Mellinger controller
LEVEL_OUT, MOTOR_CUT = 0.5, 2.0
STEP = 0.01
FLOOR_SPRING, FLOOR_DAMPER = 2500.0, 80.0
CRASH = 1.0  # m/s on touching the floor
ARMED, CAN_FLY, FLYING, LOCKED = 2, 8, 16, 64
FACTORS = np.array([[math.perm(n, k) for n in range(8)] for k in range(4)])
POWERS = np.maximum(np.arange(8) - np.arange(4)[:, None], 0)


def _derivatives(t, count):
    """Of the powers of t up to the seventh, (count, 8)."""
    return (FACTORS * t**POWERS)[:count]


class Plan:
    """From a position, velocity and acceleration to rest, with no jerk at either end."""

    def __init__(self, start, goal, seconds, now, landing=False):
        self.began, self.seconds, self.landing = now, seconds, landing
        ends = np.vstack((start, np.zeros(3), goal, np.zeros((3, 3))))
        conditions = np.vstack((_derivatives(0.0, 4), _derivatives(seconds, 4)))
        self.coefficients = np.linalg.solve(conditions, ends)

    def at(self, now):
        return _derivatives(min(now - self.began, self.seconds), 3) @ self.coefficients


class Crazyflie:
    def __init__(self, position, yaw=0.0, floor=0.0, simulator=False):
        """In its own frame. Above the floor, it hovers under its high-level commander."""
        self.position, self.yaw = np.array(position, dtype=float), yaw
        self.floor, self.simulator = floor, simulator
        self.velocity, self.thrust = np.zeros(3), np.zeros(3)
        self.time = self.setpoint_at = 0.0
        self.thrust_at = -math.inf
        self.armed, self.locked = simulator, False
        self.streamed = False  # whether setpoints have priority over the plan
        self.plan = self.setpoint = None  # without a setpoint the motors are off
        self.trail, self.calls = [], []
        self.impact = self.unpowered = self.levelled = 0.0  # m/s; and seconds in the air
        if self.position[2] > floor:
            self.armed, self.thrust = True, -GRAVITY
            self.plan = Plan(self._state(), self.position, 1.0, 0.0)

    @property
    def aloft(self):
        return self.position[2] > self.floor + 0.05

    @property
    def speed(self):
        return np.linalg.norm(self.velocity)

    @property
    def fell(self):
        return self.impact > CRASH

    @property
    def hovers_alone(self):
        planned = self.plan is not None and not self.plan.landing and not self.streamed
        return planned and self.aloft and self.speed < 0.02

    @property
    def landed(self):
        return self.setpoint is None and not self.aloft and not self.fell and not self.locked

    @property
    def supervisor(self):
        if self.locked or not self.armed:
            return LOCKED * self.locked
        return ARMED | CAN_FLY | FLYING * (self.time - self.thrust_at < 2.0)

    def full_state(self, position, velocity, acceleration, yaw):
        self.setpoint = np.array([position, velocity, acceleration])
        self.setpoint_at, self.streamed, self.yaw = self.time, True, yaw
        if not self.simulator:
            self.plan = None

    def serve(self, service, **fields):
        self.calls.append(service)
        if service in ("arm", "notify_setpoints_stop") or (self.armed and not self.locked):
            getattr(self, f"_{service}")(**fields)

    def _arm(self, arm):
        self.armed = arm

    def _notify_setpoints_stop(self):
        self.streamed &= self.simulator

    def _takeoff(self, height, duration):
        if self.plan is None:
            self._vertically(height, duration, landing=False)
        self.streamed &= not self.simulator

    def _land(self, height, duration):
        if self.plan is None or not self.plan.landing:
            self._vertically(height, duration, landing=True)
        self.streamed &= not self.simulator

    def _go_to(self, goal, yaw, duration):
        assert not (self.simulator and self.streamed), "the sim server dies of this"
        self.plan, self.yaw = Plan(self._state(), goal, duration, self.time), yaw

    def _vertically(self, height, duration, landing):
        start = self.setpoint if self.simulator and self.streamed else self._state()
        goal = [*start[0, :2], height]
        self.plan = Plan(start * [[1], [0], [0]], goal, duration, self.time, landing)

    def _state(self):
        if self.plan is not None:
            return self.plan.at(self.time)
        return np.array([self.position, self.velocity, np.zeros(3)])

    def step(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.time += STEP
            self._command()
            self._move()
        self.trail.append(self.position)

    def _command(self):
        plan = self.plan
        if not self.streamed:
            if plan is not None and plan.landing and self.time > plan.began + plan.seconds:
                plan = self.plan = None
            self.setpoint, self.setpoint_at = plan and plan.at(self.time), self.time
        age = 0.0 if self.simulator else self.time - self.setpoint_at
        self.locked |= age > MOTOR_CUT
        wanted = np.zeros(3)
        if self.setpoint is None or self.locked or not self.armed:
            self.unpowered += STEP * (self.position[2] > self.floor + 0.1)
        else:
            position, velocity, acceleration = self.setpoint
            feedback = KP * (position - self.position) + KD * (velocity - self.velocity)
            wanted, self.thrust_at = acceleration + feedback - GRAVITY, self.time
            if age > LEVEL_OUT:
                wanted[:2], self.levelled = 0.0, self.levelled + STEP
        self.thrust = self.thrust + (wanted - self.thrust) * STEP / LAG

    def _move(self):
        acceleration = self.thrust + GRAVITY
        if (depth := self.floor - self.position[2]) > 0:
            self.impact = max(self.impact, -self.velocity[2])
            acceleration = acceleration - FLOOR_DAMPER * self.velocity
            acceleration[2] += FLOOR_SPRING * depth
        self.velocity = self.velocity + acceleration * STEP
        self.position = self.position + self.velocity * STEP
