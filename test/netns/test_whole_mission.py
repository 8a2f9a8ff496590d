"""Six test autopilots fly a mission from the ground and back, on one order."""

import numpy as np
import pytest
from backends.mavlink.airfield import mapping
from flight_line import trails_of
from ground_station import wait_for
from swarms import least_separation

from refgov_ros.scenario import from_mapping
from refgov_ros.scenario.mission_walk import step_bounds

LOSS = 0.2
MAST, MAST_RADIUS = [20, 0.5], 0.6

pytestmark = pytest.mark.timeout(1500)


def scenario():
    """An autopilot lags, so it needs a limit on jerk, and room for its tracking error."""
    keys = mapping(
        starts=[(x, y, 0) for x in (-3, 0, 3) for y in (-1.5, 1.5)],
        cost=None,
        tracker={"kp": 1, "kd": 2, "rate": 20},
        limits={"accel": 3, "speed": 3, "jerk": 3, "descent": 1.5},
        bounds={"tracking_error": 0.6, "position_error": 0.02, "jitter": 0.1},
    )
    for vehicle in keys["vehicles"].values():
        vehicle["autopilot"]["kind"] = "px4"
    keys["constraints"] = {
        "field": {"type": "box", "min": [-10, -10, 1], "max": [55, 35, 8]},
        "mast": {"type": "keep_out_cylinder", "center": MAST, "radius": MAST_RADIUS},
    }
    keys["mission"] = [
        {"takeoff": 3},
        {"formation": {"shape": "circle", "spacing": 4}},
        {"goto": [40, 0, 4]},
        {"path": {"points": [[45, 15, 4], [35, 25, 4], [0, 25, 3]]}},
        {"land": True},
    ]
    return keys | {"graph": "ring", "tolerance": 0.1, "governor": {"rate": 10}}


def test_they_finish_in_time_though_the_ground_station_is_lost(field):
    keys = scenario()
    field = field(keys, LOSS, aloft=False)
    station, mocks, names = field.station, field.mocks, list(keys["vehicles"])
    for name in names:
        field.boot(name)
    wait_for(lambda: all(station.says(f"/{n}/tracker") == "standby" for n in names), "all", 400)
    assert not any(mock.armed or mock.setpoints for mock in mocks), "it acted unasked"

    order = field.send("mission")
    wait_for(lambda: any(mock.armed for mock in mocks) or order.poll() is not None, "one to arm")
    begun = mocks[0].time
    wait_for(lambda: mocks[0].position[0] > 6 or order.poll() is not None, "them to set off")
    assert order.poll() is None
    order.kill()

    def landed():
        faults = [station.says(f"/{name}/bridge", "cause") for name in names]
        assert not any(faults), faults
        return not any(mock.armed for mock in mocks)

    wait_for(landed, "all to land")
    seconds, trails = mocks[0].time - begun, trails_of(mocks)

    ratio = seconds / sum(step_bounds(from_mapping(keys)))
    print(f"{seconds:.1f} s, {ratio:.2f} times its bounds, {least_separation(trails):.2f} m apart")
    assert least_separation(trails) >= keys["separation"]
    assert np.linalg.norm(trails[..., :2] - MAST, axis=2).min() >= MAST_RADIUS
    assert trails[:, -1].mean(axis=0) == pytest.approx([0, 25, 0], abs=0.2)
    assert ratio <= 1.5
