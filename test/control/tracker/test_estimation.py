"""The estimate against the true state, and the screen against sound odometry at its worst."""

import numpy as np
import pytest
from swarms import Track, flown, room, said, swarm

from refgov_ros.control.arrays import norm, unit
from refgov_ros.control.safety.error_budget import own_errors
from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.errors import InputError
from refgov_ros.scenario.certificates import certify
from refgov_ros.sim.runner import simulate

BOUNDS = {"disturbance": 0.2, "position_error": 0.004, "velocity_error": 0.02}
HOP = {"limits": {"speed": 1.5, "accel": 4}}
STRONG = {"speed": 4, "accel": 20}
RATE = 50


def hop(**keys):
    return swarm([(0, 0, 1)], (5, 0, 1), defaults=HOP | keys, constraints=room(6, 3))


@pytest.mark.parametrize("kind", ["odometry", "pose"])
def test_a_hop_on_slow_late_odometry_takes_at_most_six_seconds(kind):
    errors = {"disturbance": [0.1, 0, 0], "position_noise": 0.002, "velocity_noise": 0.02}
    scenario = hop(
        odometry={"type": kind, "latency": 0.06},
        bounds={"disturbance": 0.1, "position_error": 0.002, "velocity_error": 0.02},
        sim={"odometry_rate": 30, "odometry_delay": 0.06, **errors},
    )
    summary = simulate(scenario, 6.5)
    assert summary.safe and summary.settling_time <= 6 and not summary.notices
    assert summary.max_speed <= 1.5


@pytest.mark.parametrize(("latency", "kept"), [(0.08, True), (0, False)], ids=["declared", "twin"])
def test_a_late_source_keeps_the_speed_limit_only_if_its_latency_is_declared(latency, kept):
    keys = HOP | {"odometry": {"latency": latency}, "sim": {"odometry_delay": 0.08}}
    assert (simulate(swarm([(0, 0)], (5, 0), defaults=keys), 1.5).max_speed <= 1.5) is kept


class Bench:
    """One tracker on a double integrator or an orbit, with errors that the test chooses."""

    def __init__(self, half=50, **keys):
        keys = {"tracker": {"rate": RATE}, "limits": {"speed": 2, "accel": 6}} | keys
        self.swarm = swarm([(0, 0)], (0, 0), defaults=keys, constraints=room(half)).swarm
        self.vehicle, self.tracker = self.swarm.vehicles[0], Tracker(self.swarm, [0])
        self.past = [(np.zeros((1, 2)), np.zeros((1, 2)))]
        self.statuses = set()

    def tick(self, wanted, measure, push=0.0, fresh=True, obeys=True):
        """Returns the errors of the estimate. `measure` takes the state of one latency ago."""
        now, late = (len(self.past) - 1) / RATE, round(self.vehicle.odometry.latency * RATE)
        self.tracker.request(now, np.array([wanted], float), np.array([wanted], float))
        sample = measure(*self.past[max(len(self.past) - 1 - late, 0)])
        state, true = self.tracker.step(now, *sample, np.array([fresh])), self.past[-1]
        self.statuses.add(Status(state.status[0]))
        command = state.command * obeys + push
        self.past.append(self.tracker.margins.models.held(*true, command, 1 / RATE))
        return norm(state.position - true[0])[0], norm(state.velocity - true[1])[0]


@pytest.mark.parametrize("omega", [0, 0.3])
@pytest.mark.parametrize("every", [1, 5], ids=["50 Hz", "10 Hz"])
@pytest.mark.parametrize("twist", ["world", "none"])
def test_errors_at_their_bounds_are_never_refused_and_stay_within_the_estimates(
    twist, every, omega
):
    source = {"twist": twist, "latency": 0.06, "rate": RATE / every}
    bench = Bench(odometry=source, bounds=BOUNDS, model={"omega": omega}, limits=STRONG)
    random, worst = np.random.default_rng(every), np.zeros(2)
    for k in range(400):
        if k % 50 == 0:  # long enough for the errors to build up, and then against them
            way, wanted = unit(random.standard_normal(2)), random.uniform(-2, 2, 2)
        sign = 1 if k % 50 < 45 else -1

        def measure(p, v, error=sign * way):
            return p - BOUNDS["position_error"] * error, v - 0.02 * error

        push = BOUNDS["disturbance"] * way * (k > 3)
        worst = np.maximum(worst, bench.tick(wanted, measure, -push, k % every == 0))
    share = worst / own_errors(bench.vehicle)
    assert (share <= 1 + 1e-9).all() and (share > 0.45).all(), "the bounds hold, and are not idle"
    assert bench.statuses == {Status.OK}


@pytest.mark.parametrize("twist", ["world", "none"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda p, v: (p.round(3), v.round(3)),
        lambda p, v: (p.round(3).astype("f4") * 1.0, v.round(2)),
        lambda p, v: (p.astype("f4") * 1.0, v * (norm(v) > 0.019)),
    ],
    ids=["millimetres", "single precision millimetres", "a dead band"],
)
def test_a_source_that_rounds_is_not_taken_for_frozen(spoil, twist):
    bench = Bench(odometry={"twist": twist, "rate": RATE}, bounds=BOUNDS)
    for k in range(600):
        wanted = [(0, 0), (1, 0.3), (0, 0), (0, 0), (0.02, 0), (0, 0)][k // 100]
        bench.tick(wanted, spoil, push=np.array([0.1, 0]) * (k > 150))
    assert bench.statuses == {Status.OK}


@pytest.mark.parametrize("waits", [True, False], ids=["flown out", "twin"])
def test_the_last_command_is_safe_to_hold_at_any_point_of_a_stop_at_a_wall(waits, monkeypatch):
    if not waits:
        monkeypatch.setattr("refgov_ros.control.tracker.sign_off._LONGEST_WAIT", 0)
    furthest = 0
    for blind_from in range(14, 40, 4):
        bench = Bench(half=1, tracker={"rate": RATE, "max_gap": 0.1})
        while bench.tracker.state.commands[0] or len(bench.past) == 1:
            last, (position, velocity) = bench.tracker.state.command[0, 0], bench.past[-2:][0]
            bench.tick((9, 0), lambda *state: state, fresh=len(bench.past) <= blind_from)
        speed, place = velocity[0, 0], position[0, 0]
        assert speed + 0.3 * last >= -1e-9, "held until the timeout, it does not turn back"
        furthest = max(furthest, place + speed**2 / (2 * abs(last) + 1e-12))
    assert bool(furthest <= 1) is waits


def test_a_twist_in_another_frame_names_the_key():
    bench = Bench()
    for _ in range(50):
        bench.tick((1.5, 0), lambda p, v: (p, v @ [[0, 1], [-1, 0]]))
    assert "set odometry.twist to the frame that it is in" in bench.tracker.cause(0)


def test_a_slow_source_is_taken_undeclared_only_where_that_costs_nothing():
    slow = {"sim": {"odometry_rate": 10}}
    free = simulate(hop(**slow), 5)
    assert free.converged and not free.notices
    cause = said(simulate(hop(bounds=BOUNDS, **slow), 1), "outside_bounds")["v1"]
    assert cause == "the odometry comes at 10 Hz; set odometry.rate to no more than that"


@pytest.mark.parametrize("noise", [0, 0.001], ids=["exact", "noisy"])
def test_a_vehicle_that_is_armed_late_has_learned_nothing_and_sets_off(noise):
    bench, random = Bench(), np.random.default_rng(0)

    def measure(p, v):
        return p + noise * random.uniform(-1, 1, 2), v + noise * random.uniform(-1, 1, 2)

    for _ in range(5 * RATE):
        bench.tick((2, 0), measure, obeys=False)
    assert bench.tracker.state.excess[0] < 0.01 and norm(bench.tracker.state.reference) < 1
    assert (Status.STANDBY in bench.statuses) == bool(noise)
    for _ in range(3 * RATE):
        bench.tick((2, 0), measure)
    assert bench.past[-1][1][0, 0] > 1.8


def test_a_vehicle_with_soft_gains_is_not_taken_for_unarmed():
    track, soft = Track(), {"tracker": {"kp": 0.25, "kd": 1, "rate": 20}}
    flown(swarm([(0, 0)], (0.2, 0), defaults=soft), 5, observers=[track])
    assert {state.status[0] for state in track.states[1:]} == {Status.OK}


def test_check_says_what_the_estimate_costs_and_what_a_simulation_hides():
    def findings(**keys):
        return {found.name: found for found in certify(hop(bounds=BOUNDS, **keys))[1]}

    prompt, late = findings(), findings(odometry={"type": "pose", "latency": 0.04})
    cost = late["odometry"].values["vehicles"]["v1"]["clearance"]
    clearances = [found["clearance"].values["clearance"]["v1"] for found in (prompt, late)]
    assert "odometry" not in prompt and cost == pytest.approx(clearances[1] - clearances[0])
    assert f"costs {cost:.3g} m of clearance" in late["odometry"].text
    assert "odometry.latency is 0.04" in late["simulated_odometry"].text
    assert "odometry.rate is 100" in findings(sim={"odometry_rate": 30})["simulated_odometry"].text


def test_a_source_too_late_for_its_model_is_refused():
    with pytest.raises(InputError, match="defaults.odometry: is too late or too slow for v1"):
        hop(model={"omega": 1}, bounds=BOUNDS, odometry={"latency": 0.5})


def test_a_gap_is_counted_from_when_a_slow_sample_was_due():
    track, gap = Track(), [{"at": 1, "drop_odometry": "v1", "seconds": 1}]
    keys = {"odometry": {"rate": 10}, "sim": {"odometry_rate": 10}}
    flown(swarm([(0, 0)], (1, 0), defaults=keys, events=gap), 1.5, observers=[track])
    seen = [track.at(t).status[0] for t in (1.02, 1.03, 1.27, 1.28)]
    assert seen == [Status.OK, Status.BRIDGING, Status.BRIDGING, Status.ODOMETRY_LOST]
