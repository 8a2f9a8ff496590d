"""What `refgov check` says of `lease`, and what the failsafe's certificate refuses."""

import pytest
from swarms import BOUNDS, swarm

from refgov_ros.errors import InputError
from refgov_ros.scenario.certificates import certify
from refgov_ros.scenario.findings import NOT_MET

STARTS = [[-1.5, 0], [0, 0], [1.5, 0]]


def findings(lease=2, starts=STARTS, **defaults):
    top = {"separation": 0.3} | ({"lease": lease} if lease else {})
    defaults = {"limits": {"accel": 6}} | defaults
    scenario = swarm(starts, [0, 0], each={"offset": starts}, defaults=defaults, **top)
    return {finding.name: finding for finding in certify(scenario)[1]}


def test_it_says_what_the_failsafe_must_do_and_what_that_costs():
    leased, plain = findings(bounds=BOUNDS), findings(0, bounds=BOUNDS)
    cost = (
        leased["clearance"].values["clearance"]["v1"] - plain["clearance"].values["clearance"]["v1"]
    )
    expected = {"timeout": 0.3, "braking": 5.8, "clearance": cost}
    assert cost > 0.01 and leased["lease"].values["vehicles"]["v1"] == pytest.approx(expected)
    assert all(part in leased["lease"].text for part in ("for 2 s", "5.8 m/s^2", f"{cost:.3g} m"))
    assert "lease" not in plain and not {"failsafe", "majority"} & leased.keys()
    assert "stop at once" in findings(limits={})["lease"].text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"odometry": {"on_loss": "coast"}}, "coast"),
        ({"model": {"omega": 0.01}}, "drifts at rest"),
        ({"model": {"type": "wake", "gain": 0.1}}, "domain"),
    ],
)
def test_it_warns_of_a_vehicle_that_may_not_hold_by_itself(keys, cause):
    warning = findings(**keys)["failsafe"]
    assert warning.status == NOT_MET and cause in warning.text
    assert "failsafe" not in findings(0, **keys)


def test_it_warns_that_two_vehicles_have_no_majority_to_spare():
    assert findings(starts=STARTS[:2])["majority"].status == NOT_MET


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"omega": 1.3}, "limits": {}}, "lease: cannot be certified for v1"),
        (
            {"bounds": {"jitter": 0.3}, "tracker": {"kp": 0.04, "kd": 0.4}},
            "jitter: lets v1's ticks be 0.31 s apart",
        ),
    ],
)
def test_what_cannot_be_certified_is_refused_only_under_lease(keys, message):
    assert findings(0, **keys)
    with pytest.raises(InputError, match=message):
        findings(**keys)
