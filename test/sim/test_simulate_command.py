"""The flags and the exit statuses of `refgov simulate`."""

import pytest
from bag_tools import CALM, answer, refgov, refusal, saved, table

KEYS = {"safe", "converged", "min_clearance", "optimum", "final_distance", "settling_time"}


def test_json_has_the_promised_keys(calm):
    assert calm.summary.keys() >= KEYS | {"min_separation"}
    assert calm.summary["safe"] is True and calm.summary["optimum"] == pytest.approx([1, -1])


def test_the_table_has_every_tick_at_full_precision(calm):
    rows = table(calm.csv)
    assert ",".join(rows[0]) == "t,vehicle,x,y,z,vx,vy,vz,gx,gy,gz,ax,ay,az"
    assert [(float(r["t"]), r["vehicle"]) for r in rows] == [
        (k / 50, name) for k in range(401) for name in "ab"
    ]
    assert {row[key] for row in rows for key in ("z", "vz", "gz", "az")} == {"0.0"}
    ends = [complex(float(row["x"]), float(row["y"])) for row in rows[-2:]]
    distance = (abs(ends[0] - (1 - 1j)) + abs(ends[1] + 1j)) / 2
    assert distance == pytest.approx(calm.summary["final_distance"], abs=1e-13)


def test_recording_does_not_change_the_flight(calm):
    assert answer("simulate", calm.scenario) == calm.summary


def test_a_shipped_name_and_a_duration_leave_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = refgov("simulate", "hexagon", "--duration", 0.5)
    assert result.exit_code == 0
    assert result.stdout.startswith("SAFE, not converged, after 0.5 s\n")
    assert not list(tmp_path.iterdir())


def test_a_violation_exits_1(flights):
    result = refgov("simulate", flights("BLOWN").scenario)
    assert result.exit_code == 1 and result.stdout.startswith("UNSAFE")
    assert "first violation   a, room[2], at " in result.stdout


@pytest.mark.parametrize("duration", ["0", "-1", "nan", "inf"])
def test_a_bad_duration_is_refused(duration):
    assert "--duration" in refusal("simulate", "hexagon", "--duration", duration)


def test_a_duration_is_needed(tmp_path):
    scenario = saved(tmp_path / "s.yaml", CALM.replace("duration: 8\n", ""))
    assert "--duration" in refusal("simulate", scenario, "--out", tmp_path / "bag")
    assert list(tmp_path.iterdir()) == [scenario]


@pytest.mark.parametrize(("taken", "free"), [("--out", "--csv"), ("--csv", "--out")])
def test_nothing_is_overwritten_or_half_made(tmp_path, taken, free):
    mine, new = saved(tmp_path / "mine", "mine"), tmp_path / "new"
    assert "never overwritten" in refusal("simulate", "hexagon", free, new, taken, mine)
    assert "never overwritten" in refusal("simulate", "hexagon", free, new, taken, tmp_path)
    assert "not a folder" in refusal("simulate", "hexagon", free, new, taken, mine / "below")
    assert "--out" in refusal("simulate", "hexagon", free, new, taken, new)
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"


def test_the_table_may_lie_in_the_recording(tmp_path):
    bag = tmp_path / "new" / "bag"
    answer("simulate", "hexagon", "--duration", 0.1, "--out", bag, "--csv", bag / "t.csv")
    assert len(table(bag / "t.csv")) == 55 and answer("report", bag)["safe"]


def test_another_plant_is_flown_recorded_and_replayed(tmp_path):
    command = "simulate", "quadrotor_formation", "--duration", 0.6
    flown = answer(*command, "--plant", "rotorpy", "--out", tmp_path / "bag")
    assert flown["max_speed"] != pytest.approx(answer(*command)["max_speed"], rel=1e-3)
    assert answer("report", tmp_path / "bag")["min_clearance"] == flown["min_clearance"]
    assert answer("replay", tmp_path / "bag")["matches"]


def test_a_plant_that_cannot_be_flown_is_refused_before_any_file(tmp_path):
    assert refgov("simulate", "hexagon", "--plant", "kite").exit_code == 2
    assert "rotorpy" in refusal(
        "simulate", "hexagon", "--plant", "rotorpy", "--out", tmp_path / "b"
    )
    assert not list(tmp_path.iterdir())


def test_a_baseline_is_recorded_and_reported(tmp_path):
    text = CALM.split("  rock")[0].replace(", offset: [-1, 0]", "")
    scenario = saved(tmp_path / "s.yaml", text + "governor: {law: sgf_hocbf}\n")
    flown = answer("simulate", scenario, "--duration", 1, "--out", tmp_path / "bag")
    report = answer("report", tmp_path / "bag")
    assert report["final_distance"] == pytest.approx(flown["final_distance"], abs=1e-9)
