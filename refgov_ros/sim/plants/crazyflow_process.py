"""The process in which crazyflow runs. `crazyflow.py` starts it, and talks to it over a socket."""

import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import jax
import numpy as np
from crazyflow import Control, Drone, Dynamics, Sim
from crazyflow.control.transform import motor_force2rotor_vel
from crazyflow.sim.functional import state_control
from crazyflow.sim.pipeline import remove_fn

from refgov_ros.control.arrays import Array

_DRONE = Drone.cf2x_L250  # a Crazyflie 2.x with its stock motors and propellers
_RATE = 500  # Hz, of the dynamics and of the attitude loop
_ROTORS = 4
_LEVEL = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)  # the setpoint's quaternion and body rates


class Crazyflies:
    """Some Crazyflies, starting in hover."""

    def __init__(self, starts: Array) -> None:
        """`starts` is (N, 3)."""
        sim = Sim(
            n_drones=len(starts),
            drone=_DRONE,
            dynamics=Dynamics.first_principles,
            control=Control.state,
            freq=_RATE,
            fused_mjx_model=True,
        )
        remove_fn(sim.step_pipeline, "clip_floor_pos")  # it would hide a broken fence
        self._step = sim.build_step_fn()
        states, body = sim.data.states, sim.data.params
        self._mass = float(np.ravel(body.mass)[0])
        weight = -self._mass * float(np.ravel(body.gravity_vec)[2])
        hover = motor_force2rotor_vel(np.array([weight / _ROTORS]), np.ravel(body.rpm2thrust)[:3])
        states = states.replace(
            pos=states.pos.at[0].set(starts), rotor_vel=states.rotor_vel.at[:].set(hover[0])
        )
        self._data = sim.data.replace(states=states)
        self._fly = jax.jit(self._flown)
        self._owed = 0.0  # s that were asked for and are not flown yet, within half a step of zero
        # Compiles now, and not in the first tick of a simulation that keeps real time.
        self.advance(np.zeros((4, *starts.shape)), 0.0)

    def advance(self, inputs: Array, dt: float) -> Array:
        """From the setpoint's position, velocity and acceleration and the disturbance (4, N, 3),
        to the position and velocity (2, N, 3) after `dt` seconds."""
        steps = round((self._owed + dt) * _RATE)
        self._owed += dt - steps / _RATE
        setpoints = np.hstack((*inputs[:3], np.tile(_LEVEL, (inputs.shape[1], 1))))
        self._data = self._fly(self._data, setpoints[None], self._mass * inputs[3:], steps)
        states = self._data.states
        position, velocity = np.array((states.pos, states.vel), dtype=float)[:, 0]
        return np.stack((position + self._owed * velocity, velocity))

    def _flown(self, data: Any, setpoints: Any, force: Any, steps: Any) -> Any:
        """crazyflow's own loop would be compiled again for each number of steps."""
        data = state_control(data.replace(states=data.states.replace(force=force)), setpoints)
        return jax.lax.fori_loop(0, steps, lambda _, before: self._step(before), data)


def serve(channel: Connection) -> None:
    crazyflies = Crazyflies(channel.recv())
    channel.send(None)
    while True:
        channel.send(crazyflies.advance(*channel.recv()))


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
