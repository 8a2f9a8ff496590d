import json

import pytest
from click.testing import CliRunner
from scenario_samples import text

from refgov_ros.cli.main import main


def check(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)], catch_exceptions=False)


def test_an_unmet_condition_is_a_warning():
    result = check("hexagon")
    assert result.exit_code == 0
    for part in ("(1.0424682, 1.6584936)", "Graph: proved", "Small gain: not met", "1 warning."):
        assert part in result.output


def test_json_is_one_strict_object():
    report = json.loads(check("paper_obstacle", "--json").output, parse_constant=pytest.fail)
    assert report["optimum"] == pytest.approx([1.04246825, 1.65849365])
    assert report["kkt_residual"] < 1e-12
    assert report["warnings"] == ["convexity", "small_gain"]
    assert report["findings"]["small_gain"]["d_o"] is None
    assert set(report["findings"]["clearance"]["clearance"]) == {"v1", "v2", "v3", "v4", "v5"}


def test_with_an_origin_each_start_has_a_latitude_and_a_longitude(tmp_path):
    # At 45 degrees, a thousandth of a degree is 78.847 m to the east and 111.132 m to the north.
    starts = {f"v{i}": {"start": [78.847 * i, -111.132]} for i in range(14)}
    origin = {"latitude": 45, "longitude": 7, "altitude": 0}
    (path := tmp_path / "s.yaml").write_text(text(vehicles=starts, origin=origin, constraints=None))
    places = json.loads(check(path, "--json").output)["starts"]
    assert places["v1"] == pytest.approx({"latitude": 44.999, "longitude": 7.001}, abs=1e-7)
    printed = " ".join(check(path).output.split())
    assert "v1 44.9990000 7.0010000" in printed and "2 more" in printed and len(places) == 14
    assert "latitude" not in check("hexagon").output


def test_bad_input_is_one_line_and_exit_2(tmp_path):
    (tmp_path / "s.yaml").write_text(text() + '"se\\ned\\e[2J": 1\n')
    result = check(tmp_path / "s.yaml", "--json")
    assert result.exit_code == 2
    assert result.output.startswith(f"error: {tmp_path}/s.yaml:5: se ed\\x1b[2J: unknown key")
    assert result.output.count("\n") == 1


def test_names_are_printed_as_text(tmp_path):
    (tmp_path / "s.yaml").write_text(text().replace("room", '"[/bold]"'))
    assert check(tmp_path / "s.yaml").output.count("[/bold]") >= 4


def test_a_scenario_without_constraints(tmp_path):
    (tmp_path / "s.yaml").write_text(text(constraints=None))
    assert "There are no constraints." in check(tmp_path / "s.yaml").output
