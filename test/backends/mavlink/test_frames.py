import math

import numpy as np
import pytest
from transforms3d.euler import euler2quat
from transforms3d.quaternions import rotate_vector

from refgov_ros.backends.mavlink import frames
from refgov_ros.scenario.autopilot import Origin


def test_a_shared_frame_only_swaps_the_axes():
    frame = frames.LocalFrame.shared()
    assert frame.point_to_common(np.array([1.0, 2, 3])).tolist() == [2, 1, -3]
    assert frame.point_to_local(np.array([2.0, 1, -3])).tolist() == [1, 2, 3]


def test_the_nose_and_the_left_wing_point_where_they_should():
    # Heading 30 degrees east of north, nose up by 10, right wing down by 20.
    attitude = frames.attitude_to_ros(euler2quat(*np.radians([20, 10, 30])))
    level = math.cos(math.radians(10))
    nose = [level / 2, level * math.sqrt(3) / 2, math.sin(math.radians(10))]
    assert rotate_vector([1, 0, 0], attitude) == pytest.approx(nose)
    left = rotate_vector([0, 1, 0], attitude)
    assert left[0] < 0 and left[2] == pytest.approx(level * math.sin(math.radians(20)))
    assert frames.rates_to_ros(np.array([1.0, 2, 3])).tolist() == [1, -2, -3]


def test_degrees_have_their_tabulated_length():
    # At 45 degrees on WGS 84: 78,847 m of longitude and 111,132 m of latitude.
    frame = frames.LocalFrame.between(Origin(45, 7, 0), Origin(45.001, 6.998, 12), 6_371_000)
    assert frame.shift == pytest.approx([-157.694, 111.132, 12], abs=5e-3)


def test_the_date_line_is_no_edge():
    frame = frames.LocalFrame.between(Origin(0, 179.9995, 0), Origin(0, -179.9995, 0), 6_371_000)
    assert frame.shift == pytest.approx([111.319, 0, 0], abs=1e-3)


@pytest.mark.parametrize("latitude", [-33.0, 0.0, 62.0])
def test_autopilots_with_different_origins_and_earths_agree_on_a_point(latitude):
    common, point = Origin(latitude, 10, 100), Origin(latitude + 0.001, 10.001, 130)
    seen, naive = [], []
    for own, radius in (
        (Origin(latitude - 0.0005, 10.0012, 95), 6_371_000),
        (Origin(latitude + 0.0011, 9.9995, 104), 6_378_100),
    ):
        north = math.radians(point.latitude - own.latitude) * radius
        east = math.radians(point.longitude - own.longitude) * radius
        local = np.array([north, east * math.cos(math.radians(latitude)), own.altitude - 130])
        frame = frames.LocalFrame.between(common, own, radius)
        seen.append(frame.point_to_common(local))
        naive.append(frame.shift + frames.LocalFrame.shared().point_to_common(local))
        assert frame.point_to_local(seen[-1]) == pytest.approx(local)
    assert np.linalg.norm(seen[0] - seen[1]) < 0.02 < 0.1 < np.linalg.norm(naive[0] - naive[1])
