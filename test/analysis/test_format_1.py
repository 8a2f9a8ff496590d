"""A recording by release 0.1.0, which every later release must open. Never make it again.

The figures are those that its own run printed.
"""

from pathlib import Path

import pytest
from bag_tools import answer, drawn, read, refgov, table

from refgov_ros.interfaces.definitions import typestore

BAG = Path(__file__).with_name("format_1")
FIGURES = {
    "min_clearance": 0.5,
    "min_separation": 1.869345484,
    "final_distance": 1.869943239,
    "max_speed": 0.2057477944,
    "max_accel": 0.4068534221,
}
LAST_OF_A = [
    0.6115365,
    0.1094816,
    1.0171547,
    0.0671139,
    0.1715718,
    0.0513882,
    0.6075502,
    0.3421131,
    1.1080661,
    -0.2844008,
    0.2442388,
    0.1580927,
]


def test_it_is_reported_whole(tmp_path):
    report = answer("report", BAG, "--html", tmp_path / "page.html")
    assert (report["safe"], report["warnings"], report["duration"]) == (True, [], 1.5)
    assert {key: report[key] for key in FIGURES} == pytest.approx(FIGURES)
    assert report["optimum"] == pytest.approx([0, 1, 1.5], abs=1e-9)
    page = drawn(tmp_path / "page.html")
    assert all(any(chart["series"][0]["low"]) for chart in page["charts"])
    assert [1, "held"] in page["timeline"]["labels"]


def test_it_is_exported_whole(tmp_path):
    result = refgov("export", BAG, "--csv", tmp_path / "t.csv")
    assert (result.exit_code, result.stderr) == (0, "")
    rows = table(tmp_path / "t.csv")
    assert len(rows) == 62 and all(all(row.values()) for row in rows)
    assert list(map(float, list(rows[-2].values())[2:])) == pytest.approx(LAST_OF_A, abs=1e-7)


def test_every_message_has_today_s_layout():
    store, messages = typestore(), read(BAG)
    assert len(messages) == 285
    for _, _, kind, data in messages:
        assert bytes(store.serialize_cdr(store.deserialize_cdr(data, kind), kind)) == data


def test_replay_gives_an_answer_whatever_the_controllers_have_become():
    assert refgov("replay", BAG).stdout.startswith(("MATCHES", "DIFFERS", "UNKNOWN"))
