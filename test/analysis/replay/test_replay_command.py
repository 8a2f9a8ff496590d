"""`refgov replay`, on recordings of simulations. Those of the live graph are in test/nodes."""

import json
from textwrap import dedent

import pytest
from bag_tools import CALM, answer, as_flown, edited, refgov, refusal, saved, write


def harder(message):
    message.accel.linear.y += 1e-6


def faster(message):
    message.velocity = message.velocity + 1e-6


def elsewhere(message):
    message.measured_position = message.measured_position + 1e-4


@pytest.fixture
def opening(calm):
    return [m for m in calm.messages if m.seconds <= 3]


@pytest.mark.parametrize("name", ["CALM", "EVENTFUL"])
def test_an_untouched_recording_matches(flights, name):
    flight = flights(name)
    result = answer("replay", flight.bag)
    assert (result["matches"], result["difference"], result["warnings"]) == (True, None, [])
    assert result["max_error"] <= 1e-9
    for node, count in result["ticks"].items():
        assert count == sum(m.topic.endswith(f"/{node}_state") for m in flight.messages) > 0


@pytest.mark.parametrize("restart", [0.6, 0.73, 0.8])
def test_a_restart_matches_between_uneven_ticks(tmp_path, restart):
    text = CALM.split("governor")[0].replace("cost:", "sim: {tick_jitter: 0.008}, cost:")
    text += f"events: [{{at: 0.6, stop_governor: b}}, {{at: {restart}, start_governor: b}}]"
    answer("simulate", saved(tmp_path / "s.yaml", text), "--duration", 1, "--out", tmp_path / "bag")
    assert answer("replay", tmp_path / "bag")["matches"]


@pytest.mark.parametrize(
    ("topic", "change", "field"),
    [
        ("/b/accel_cmd", harder, "accel.linear"),
        ("/b/reference_velocity", faster, "velocity"),
        ("/b/tracker_state", elsewhere, None),
    ],
)
def test_the_first_difference_is_named(opening, tmp_path, topic, change, field):
    messages = edited(edited(opening, topic, change, 2, 2), "/a/accel_cmd", harder, 2.5)
    result = answer("replay", write(tmp_path / "bag", messages), status=1)
    found = result["difference"]
    assert result["matches"] is False and found["recorded"] != found["replayed"]
    assert (found["vehicle"], found["time"]) == ("b", pytest.approx(2))
    assert field is None or (found["topic"], found["field"]) == (topic, field)


def test_a_command_that_no_tick_sent_differs(opening, tmp_path):
    def later(message):
        message.header.stamp.nanosec += 1000

    result = refgov("replay", write(tmp_path / "bag", edited(opening, "/a/accel_cmd", later, 1, 1)))
    assert result.exit_code == 1 and result.stdout.startswith("DIFFERS")
    assert "/a/accel_cmd accel.linear, at 1.000 s" in result.stdout
    assert "no tick sent this message" in result.stdout


def test_a_missing_tick_is_unknown(opening, tmp_path):
    messages = [m for m in opening if (m.topic, m.seconds) != ("/a/tracker_state", 1)]
    result = answer("replay", write(tmp_path / "bag", messages), status=1)
    assert result["matches"] is None and "tick 50 was not recorded" in result["warnings"][0]


def test_other_gains_do_not_match(opening, tmp_path):
    other = saved(tmp_path / "s.yaml", CALM.replace("rate: 50", "rate: 50, kp: 5"))
    bag = write(tmp_path / "bag", opening)
    assert answer("replay", bag, "--flown", other, status=1)["matches"] is False


def test_another_release_is_named(opening, tmp_path):
    def older(message):
        message.data = json.dumps(json.loads(message.data) | {"release": "0.0.1"})

    bag = write(tmp_path / "bag", edited(opening[:100], "/refgov/recording", older))
    assert "0.0.1 made the recording" in answer("replay", bag)["warnings"][0]


def test_odometry_alone_cannot_be_replayed(opening, tmp_path):
    bag = write(tmp_path / "bag", [m for m in opening if "_state" not in m.topic])
    assert "nothing to replay" in refusal("replay", bag)


def test_the_recorded_start_and_goals_are_simulated(calm, tmp_path):
    text = CALM.replace("[3, 1]", "[0, 0]").replace("start: [0, 0]", "start: [1, 1]")
    other = saved(tmp_path / "s.yaml", text.split("events")[0])
    result = answer("replay", calm.bag, "--scenario", other)
    for key in ("min_clearance", "min_separation", "final_distance", "optimum", "duration"):
        assert result["recorded"][key] == pytest.approx(calm.summary[key], abs=1e-9)
        assert result["simulated"][key] == pytest.approx(calm.summary[key], abs=1e-9)


def test_other_settings_are_compared(calm, opening, tmp_path):
    slow = saved(tmp_path / "s.yaml", CALM.replace("cost:", "limits: {speed: 0.2}, cost:"))
    result = answer("replay", write(tmp_path / "bag", as_flown(opening)), "--scenario", slow)
    assert result["simulated"]["max_speed"] <= 0.2 < result["recorded"]["max_speed"]


def test_settings_that_would_have_been_unsafe_exit_1(flights, opening, tmp_path):
    bag = write(tmp_path / "bag", opening)
    result = refgov("replay", bag, "--scenario", flights("BLOWN").scenario)
    assert result.exit_code == 1
    assert [word for word in result.stdout.split() if "SAFE" in word] == ["SAFE,", "UNSAFE,"]


def test_settings_for_other_vehicles_are_refused(calm):
    assert "must be those of the recording" in refusal("replay", calm.bag, "--scenario", "hexagon")


def test_detours_and_a_sick_vehicle_match(tmp_path):
    text = """
        version: 1
        duration: 3
        defaults: {cost: {target: [1, 1]}, tracker: {rate: 25}, limits: {accel: 4}}
        vehicles:
          a: {start: [0, 0], sim: {disturbance: [1, 0]}}
          b: {start: [1, 0]}
          c: {start: [2, 0]}
          d: {start: [3, 0], cost: {target: [0, 2]}}
        graph: line
        governor: {timeout: 0.3}
        network: {delay: 0.06, jitter: 0.05}
        events:
          - {at: 0.3, stop_governor: b}
          - {at: 0.3, stop_governor: c}
          - {at: 1.6, start_governor: b}
          - {at: 2.2, start_governor: c}
    """
    answer("simulate", saved(tmp_path / "s.yaml", dedent(text)), "--out", tmp_path / "bag")
    assert answer("replay", tmp_path / "bag")["matches"]
