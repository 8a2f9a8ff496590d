"""`refgov export`."""

import numpy as np
import pytest
from bag_tools import cruise, edited, odometry, on_small_disk, refgov, refusal, saved, table, write


@pytest.fixture
def export(tmp_path):
    def run(bag, *options):
        result = refgov("export", bag, "--csv", tmp_path / "t.csv", *options)
        assert result.exit_code == 0
        return table(tmp_path / "t.csv"), result.stderr

    return run


@pytest.mark.parametrize("name", ["CALM", "EVENTFUL"])
def test_it_is_the_table_of_the_run(flights, export, name):
    (rows, warnings), expected = export(flights(name).bag), table(flights(name).csv)
    assert warnings == "" and len(rows) == len(expected)
    for row, wanted in zip(rows, expected, strict=True):
        assert row.pop("vehicle") == wanted.pop("vehicle") and list(row) == list(wanted)
        assert list(map(float, row.values())) == list(map(float, wanted.values()))


def test_what_was_not_recorded_stays_empty(calm, export, tmp_path):
    bag = write(tmp_path / "bag", cruise("a", (0, 0), (0.25, 0)))
    rows, warnings = export(bag, "--scenario", calm.scenario)
    assert len(rows) == 201 and "b has no odometry" in warnings
    assert ",".join(rows[-1].values()) == "4.0,a,1.0,0.0,0.0,0.25,0.0,0.0,,,,,,"


def test_the_twist_is_turned_out_of_the_child_frame(calm, export, tmp_path):
    bag = write(tmp_path / "bag", [odometry("a", 0, (0, 0), (1, 0.5), yaw=np.pi / 2)])
    (row,), _ = export(bag, "--scenario", calm.scenario, "--vehicles", "a")
    assert [float(row["vx"]), float(row["vy"])] == pytest.approx([-0.5, 1])


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "a,b", "a\\nb", "\\ta"])
def test_no_name_in_a_bag_can_become_a_formula_or_a_column(calm, tmp_path, name):
    def renamed(message):
        message.data = message.data.replace("  a: ", f'  "{name}": ')

    bag = write(tmp_path / "bag", edited(calm.messages[:50], "/refgov/scenario", renamed))
    assert "ROS name" in refusal("export", bag, "--csv", tmp_path / "t.csv")
    assert not (tmp_path / "t.csv").exists()


def test_no_table_is_overwritten(calm, tmp_path):
    mine = saved(tmp_path / "t.csv", "mine")
    assert "never overwritten" in refusal("export", calm.bag, "--csv", mine)
    assert mine.read_text() == "mine"


def test_a_full_disk_is_said(calm, tmp_path):
    result = on_small_disk(5000, "export", calm.bag, "--csv", tmp_path / "t.csv")
    assert result.returncode == 2 and result.stderr.endswith("the table is incomplete\n")
