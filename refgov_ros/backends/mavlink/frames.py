"""Between an autopilot's NED/FRD frames and the swarm's common ENU/FLU frame."""

import math
from dataclasses import dataclass

import numpy as np
from transforms3d.euler import euler2mat, euler2quat
from transforms3d.quaternions import qmult, quat2mat

from refgov_ros.control.arrays import Array
from refgov_ros.scenario.autopilot import Origin

_EQUATOR = 6_378_137.0  # m, WGS 84
_ECCENTRICITY2 = 6.694_379_990_14e-3

_ENU_FROM_NED = euler2quat(math.pi, 0, math.pi / 2)
_FRD_FROM_FLU = euler2quat(math.pi, 0, 0)
_SWAP = np.round(quat2mat(_ENU_FROM_NED))


def attitude_to_ros(attitude: Array) -> Array:
    """The quaternion (w, x, y, z) of FLU in ENU, from that of FRD in NED."""
    return np.asarray(qmult(qmult(_ENU_FROM_NED, attitude), _FRD_FROM_FLU))


def rates_to_ros(rates: Array) -> Array:
    """Body rates in FLU, from those in FRD."""
    return rates * [1.0, -1.0, -1.0]


@dataclass(frozen=True, eq=False)
class LocalFrame:
    """common = shift + matrix @ NED, for one autopilot, once its projection is straightened."""

    shift: Array  # (3,)
    matrix: Array  # (3, 3)
    bend: float = (
        0.0  # 1/m: half the curvature of a parallel, if the autopilot takes it for straight
    )

    @classmethod
    def shared(cls) -> "LocalFrame":
        return cls(np.zeros(3), _SWAP)

    @classmethod
    def between(
        cls, common: Origin, own: Origin, radius: float, flat: bool = False
    ) -> "LocalFrame":
        """The frame of an autopilot whose origin is `own` and whose Earth is a sphere of `radius`.

        Autopilots turn degrees into metres on a sphere, which is up to 0.6 m off in 100 m. That
        is undone here, or vehicles with different origins would disagree about one point. As in
        the autopilots, z is a difference of altitudes.

        PX4's projection keeps distances and bearings from its origin. A `flat` one, ArduCopter's,
        takes parallels for straight lines, which is 0.34 m off at 2 km and 47 degrees north.
        """
        axes = _axes(common).T
        shift = axes @ (_centred(own) - _centred(common))
        shift[2] = own.altitude - common.altitude
        stretch = (np.array(_radii(own)) + own.altitude) / radius
        matrix = np.eye(3)
        matrix[:2, :2] = (axes @ _axes(own))[:2, :2] * stretch
        bend = math.tan(math.radians(own.latitude)) / (2 * radius) if flat else 0.0
        return cls(shift, matrix @ _SWAP, bend)

    def point_to_common(self, point: Array) -> Array:
        return self.shift + self.matrix @ (point + self._bent(point))

    def vector_to_common(self, vector: Array) -> Array:
        return self.matrix @ vector

    def point_to_local(self, point: Array) -> Array:
        straight = self.vector_to_local(point - self.shift)
        return straight - self._bent(straight - self._bent(straight))

    def vector_to_local(self, vector: Array) -> Array:
        return np.linalg.solve(self.matrix, vector)

    def _bent(self, point: Array) -> Array:
        """What a flat projection leaves out, to second order. The third is millimetres at 2 km."""
        north, east, _ = point
        return self.bend * east * np.array([east, -north, 0.0])


def distance(a: Origin, b: Origin) -> float:
    """Metres in a straight line."""
    return float(np.linalg.norm(_centred(a) - _centred(b)))


def _radii(point: Origin) -> tuple[float, float]:
    """The ellipsoid's radii of curvature toward the east and toward the north."""
    squeeze = 1 - _ECCENTRICITY2 * math.sin(math.radians(point.latitude)) ** 2
    east = _EQUATOR / math.sqrt(squeeze)
    return east, east * (1 - _ECCENTRICITY2) / squeeze


def _axes(point: Origin) -> Array:
    """East, north and up, as columns in Earth-centred coordinates."""
    tilt, turn = math.radians(90 - point.latitude), math.radians(90 + point.longitude)
    return np.asarray(euler2mat(tilt, 0, turn))


def _centred(point: Origin) -> Array:
    up, (east, _) = _axes(point)[:, 2], _radii(point)
    return up * (east * np.array([1, 1, 1 - _ECCENTRICITY2]) + point.altitude)
