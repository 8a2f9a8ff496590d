"""The faults of motion capture, each at rest and at full speed, for offline and live flights."""

HALF, SEPARATION = 3.0, 0.5
FAULTS = {
    "frozen": {"freeze_odometry": "a", "seconds": 2},
    "swapped": {"swap_odometry": ["a", "b"], "seconds": 1},
    "hidden": {"hide_odometry": "a", "seconds": 1},
    "zero twist": {"zero_twist": "a", "seconds": 2},
}
LEG = 7.0  # s in which the room is crossed, with a fault on the way


def crossings(faults, **keys):
    """Two vehicles abreast cross from wall to wall, once for each (fault, moving) in turn.

    A fault at rest begins just before they set off, and a moving one just before they brake.
    """
    events = []
    for leg, (fault, moving) in enumerate(faults):
        start = 0.5 + leg * LEG
        events.append({"at": start, "target": [(-1) ** leg * 5, 1.8]})
        events.append({"at": start + (1.8 if moving else -0.2), **FAULTS[fault]})
    defaults = {
        "tracker": {"rate": 50},
        "limits": {"speed": 3, "accel": 4},
        "cost": {"target": [-2.9, 1.8]},
    }
    return {
        "version": 1,
        "duration": 0.5 + LEG * len(faults),
        "defaults": defaults | keys,
        "vehicles": {
            "a": {"start": [-2.9, 2.8], "offset": [0, 1]},
            "b": {"start": [-2.9, 1.8]},
        },
        "separation": SEPARATION,
        "governor": {"rate": 10},
        "constraints": {"room": {"type": "box", "min": [-HALF] * 2, "max": [HALF] * 2}},
        "events": events,
    }
