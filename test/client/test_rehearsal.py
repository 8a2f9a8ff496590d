"""The Python client, on an offline flight."""

import json

import numpy as np
import pytest
from bag_tools import answer
from mission_flights import ROOM, gaps, keys

from refgov_ros import InputError, OrderFailed, SwarmClient, load, rehearse
from refgov_ros.client.rehearsal import Rehearsal


@pytest.fixture
def field(tmp_path):
    def write(*steps, **top):
        (path := tmp_path / "field.yaml").write_text(json.dumps(keys(*steps, **top)))
        return path

    return write


def points(swarm):
    return np.array(list(swarm.positions().values()))


def test_each_order_returns_when_it_is_done_and_the_flight_is_recorded(field, tmp_path):
    with rehearse(field(z=0), out=tmp_path / "flight") as swarm:
        assert list(swarm.positions()) == ["v1", "v2", "v3"] and not points(swarm)[:, 2].any()
        swarm.takeoff(1)
        assert points(swarm)[:, 2] == pytest.approx(1, abs=0.1)
        swarm.formation("circle", spacing=1.2)
        swarm.goto([2, 0])
        assert gaps(points(swarm)) == pytest.approx([1.2] * 3, abs=0.1)
        assert points(swarm).mean(axis=0) == pytest.approx([2, 0, 1], abs=0.1)
        swarm.land()
        assert points(swarm)[:, 2] == pytest.approx(0, abs=0.1)
    assert swarm.summary.safe and (tmp_path / "flight/report.html").is_file()
    assert answer("report", tmp_path / "flight")["safe"] is True
    with pytest.raises(InputError, match="closed"):
        swarm.takeoff(1)


def test_an_order_that_times_out_names_the_vehicles_and_stops_them(field):
    with rehearse(field()) as swarm:
        with pytest.raises(OrderFailed, match="goto: timed out: v1, v2, v3") as failure:
            swarm.goto([7, 0, 1], timeout=1)
        swarm.wait(3)
        assert set(failure.value.causes) == {"v1", "v2", "v3"} and points(swarm)[:, 0].max() < 4


def test_a_vehicle_that_is_off_is_named_and_the_rest_fly_once_it_is_retired(field):
    with rehearse(field(events=[{"at": 0, "power_off": "v3"}])) as swarm:
        with pytest.raises(OrderFailed, match=r"v3 \(not heard\)"):
            swarm.goto([2, 0, 1], vehicles="v3")
        swarm.retire("v3")
        swarm.goto([2, -1, 1])
        assert points(swarm).mean(axis=0) == pytest.approx([2, -1, 1], abs=0.1)


def test_an_order_needs_a_takeoff_after_a_landing(field):
    with rehearse(field()) as swarm:
        swarm.land()
        with pytest.raises((InputError, OrderFailed), match="take ?off"):
            swarm.goto([2, 0, 1])
        assert points(swarm)[:, 2] == pytest.approx(0, abs=0.1)


def test_ctrl_c_holds_the_swarm_until_it_is_released(field):
    scenario, interrupts = load(field()), [KeyboardInterrupt]

    def watcher(_):
        if transport.now > 1 and interrupts:
            raise interrupts.pop()

    swarm = SwarmClient(scenario, transport := Rehearsal(scenario), watcher)
    with pytest.raises(KeyboardInterrupt):
        swarm.goto([7, 0, 1])
    with pytest.raises(OrderFailed, match="held"):
        swarm.goto([0, 0, 1])
    for _ in range(30):
        transport.pause()
    assert points(swarm)[:, 0].max() < 4
    swarm.release()
    for _ in range(50):
        transport.pause()
    assert points(swarm)[:, 0] == pytest.approx(7, abs=0.1)


@pytest.mark.parametrize(
    "order, message",
    [
        (lambda swarm: swarm.takeoff(9), "takeoff"),
        (lambda swarm: swarm.formation("cirlce", 2), "did you mean 'circle'"),
        (lambda swarm: swarm.formation("line", 0.2), "separation"),
        (lambda swarm: swarm.goto([1, np.nan, 1]), "goto"),
        (lambda swarm: swarm.goto([1, 1, 1], timeout=-1), "timeout"),
        (lambda swarm: swarm.goto([1, 1, 1], vehicles=["v9"]), "'v9' is not in"),
        (lambda swarm: swarm.land(vehicles=[]), "names no vehicle"),
        (lambda swarm: swarm.land(), "crate"),
        (lambda swarm: swarm.track({"v1": "absent.csv"}), "absent.csv"),
        (lambda swarm: swarm.mission(), "has no `mission`"),
    ],
)
def test_a_bad_order_is_refused_before_anything_moves(field, order, message):
    crate = {"type": "keep_out_box", "min": [-1, -0.3, 0], "max": [1, 0.3, 0.6]}
    with rehearse(field(constraints={"room": ROOM, "crate": crate})) as swarm:
        before = points(swarm)
        with pytest.raises(InputError, match=message):
            order(swarm)
        assert points(swarm) == pytest.approx(before, abs=1e-6)
