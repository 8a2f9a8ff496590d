"""Six test autopilots fly the shipped `mission`, from the ground and back, on one order."""

import numpy as np
import pytest
import yaml
from flight_line import RATE, least_separation, trails_of
from ground_station import wait_for
from mock_autopilot import ORIGIN, free_port

from refgov_ros.resources import share_dir
from refgov_ros.scenario import from_mapping
from refgov_ros.scenario.mission_walk import step_bounds

LOSS, STEP = 0.2, 0.02  # a share of the packets; and s between two points of a trail

pytestmark = pytest.mark.timeout(1500)


def scenario():
    """An autopilot lags, so it needs a limit on jerk, and room for its tracking error."""
    keys = yaml.safe_load((share_dir() / "config/mission.yaml").read_text())
    keys["defaults"]["tracker"] = {"kp": 1, "kd": 2, "rate": RATE}
    keys["defaults"]["limits"]["jerk"] = 3
    keys["defaults"]["bounds"] = {"tracking_error": 0.4, "position_error": 0.02, "jitter": 0.06}
    for number, vehicle in enumerate(keys["vehicles"].values(), 1):
        url = f"udpin://127.0.0.1:{free_port()}"
        vehicle["autopilot"] = {"kind": "px4", "url": url, "system_id": number}
    return keys | {"origin": ORIGIN}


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
    wait_for(lambda: not any(mock.armed for mock in mocks), "all to land", 300)
    seconds, trails = mocks[0].time - begun, trails_of(mocks)

    ratio = seconds / sum(step_bounds(from_mapping(keys)))
    print(f"{seconds:.1f} s, {ratio:.2f} times its bounds, {least_separation(trails):.2f} m apart")
    assert least_separation(trails) >= keys["separation"]
    assert np.linalg.norm(trails[..., :2] - [11, 0.5], axis=2).min() >= 0.6 + 0.25  # the mast
    assert trails[:, -1].mean(axis=0) == pytest.approx([1, 15, 0], abs=0.2)
    assert ratio <= 1.5
