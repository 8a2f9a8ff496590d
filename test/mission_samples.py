"""A small scenario with a mission to vary, and files for its steps."""

import json

import numpy as np
import pytest
from field_samples import ORIGIN, degrees

from refgov_ros.errors import InputError
from refgov_ros.scenario import from_mapping

ROOM = {"type": "box", "min": [-10, -10, 1], "max": [30, 10, 8]}
KEYS = {
    "version": 1,
    "origin": ORIGIN,
    "defaults": {"model": {"type": "double_integrator"}, "limits": {"accel": 2, "speed": 2}},
    "vehicles": {"a": {"start": [-1, 0, 0]}, "b": {"start": [1, 0, 0]}},
    "constraints": {"room": ROOM},
    "separation": 1,
}


def scenario(*steps, files=None, verify=True, **keys):
    """A key of None is left out."""
    given = KEYS | {"mission": list(steps) or None} | keys
    document = {name: value for name, value in given.items() if value is not None}
    encoded = {n: c.encode() if isinstance(c, str) else c for n, c in (files or {}).items()}
    return from_mapping(document, "s.yaml", verify, encoded)


def refusal(*steps, **keys):
    with pytest.raises(InputError) as caught:
        scenario(*steps, **keys)
    return str(caught.value)


def item(number, x=0, y=0, altitude=3, command=16, frame=3, hold=0):
    params = [hold, 0, 0, None, *degrees((x, y)), altitude]
    keys = {"command": command, "doJumpId": number, "frame": frame, "params": params}
    return keys | {"type": "SimpleItem"}


def plan(*items):
    return json.dumps({"fileType": "Plan", "mission": {"items": items, "version": 2}}, indent=1)


def skybrush(points, period=250, start=0):
    rows = [
        f"{start + period * i},{x:.4f},{y:.4f},{z:.4f},255,0,0"
        for i, (x, y, z) in enumerate(points)
    ]
    return "\n".join(["Time [msec],x [m],y [m],z [m],Red,Green,Blue", *rows, ""])


def glide(start, end, seconds=8):
    """Samples at 4 Hz of a straight flight from rest to rest."""
    share = (1 - np.cos(np.linspace(0, np.pi, 4 * seconds + 1)))[:, None] / 2
    return np.add(start, share * np.subtract(end, start))


def polynomials(*pieces):
    """Each is a duration, and the first coefficients of x, of y and of z."""
    header = ["duration", *(f"{axis}^{k}" for axis in ("x", "y", "z", "yaw") for k in range(8))]
    rows = [
        [duration, *(c for axis in (*axes, []) for c in [*axis, *[0] * 8][:8])]
        for duration, *axes in pieces
    ]
    return "".join(",".join(map(str, row)) + ",\n" for row in (header, *rows))
