"""What the page holds, without a browser."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from bag_tools import CALM, MARKUP, answer, cruise, drawn, marked_up, odometry, refgov
from hypothesis import given
from hypothesis import strategies as st

from refgov_ros.analysis.report import plots
from refgov_ros.analysis.report.thinning import Thinner


def elements(page):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page.read_text(encoding="utf-8"))
    return found


@given(st.lists(st.tuples(st.floats(0, 1e5), st.floats(-9, 9)), min_size=1), st.integers(1, 9))
def test_each_span_keeps_its_least_value_and_its_time(samples, batch):
    times, values = np.array(samples).T
    thinner = Thinner(8, 1, 1)
    for first in range(0, len(times), batch):
        part = slice(first, first + batch)
        thinner.add(times[part], values[part, None], times[part, None, None])
    least, when = (column.ravel() for column in thinner.result(times.max()))
    spans = (times / thinner.width).astype(int)
    assert len(least) <= 8 and set(np.flatnonzero(~np.isnan(least))) == set(spans)
    for span in spans:
        assert least[span] == values[spans == span].min()
        assert (when[span], least[span]) in samples


def test_one_close_sample_survives_thinning(judge, monkeypatch):
    monkeypatch.setattr(plots, "_BUCKETS", 8)
    monkeypatch.setattr(plots, "_POINTS", 16)
    a, b = cruise("a", (0, 0), seconds=12), cruise("b", (1, -1), seconds=12)
    a[333], b[77] = odometry("a", 6.66, (1.9, 0)), odometry("b", 1.54, (1, -1.7))
    b[501] = odometry("b", 10.02, (0.4, 0))
    page = drawn(Path(judge(a + b)["report"]))
    lows = {chart["key"]: [line["low"] for line in chart["series"]] for chart in page["charts"]}
    assert all(len(line) <= 8 for line in lows["clearance"])
    assert [min(line) for line in lows["clearance"]] == pytest.approx([0.1, 0.3])
    assert min(lows["separation"][0]) == pytest.approx(0.4)
    assert len(page["frames"]["times"]) < 30 and {6.66, 1.54, 10.02} <= {*page["frames"]["times"]}


def test_every_chart_has_data_and_the_timeline_has_the_events(flights):
    page = drawn(Path(answer("report", flights("EVENTFUL").bag)["report"]))
    charts = {c["key"] for c in page["charts"] if any(c["series"][0]["low"])}
    assert charts == {"distance", "disagreement", "clearance", "margin", "separation", "effort"}

    def during(vehicle, label):
        labels, spans = page["timeline"]["labels"], page["timeline"]["rows"][vehicle]["spans"]
        times = [t for *ends, code in spans if labels[code][1] == label for t in ends]
        return min(times), max(times)

    assert during(1, "held") == pytest.approx((1, 2), abs=0.05)
    assert during(0, "odometry_lost")[1] == pytest.approx(3.2, abs=0.05)
    assert during(0, "lost c") == pytest.approx((3.8, 5.1), abs=0.35)


def test_the_timeline_names_the_wall_that_holds_a_vehicle(tmp_path):
    text = CALM.split("events")[0].replace("start: [0, 0]", "start: [1.9, 1]")
    (tmp_path / "s.yaml").write_text(text.replace("[-1, -1]", "[0, 1]"))
    answer("simulate", tmp_path / "s.yaml", "--duration", 5, "--out", tmp_path / "bag")
    timeline = drawn(Path(answer("report", tmp_path / "bag")["report"]))["timeline"]
    _, end, code = max(timeline["rows"][0]["spans"], key=lambda span: span[1])
    assert end >= 5 and timeline["labels"][code] == [0, "room[2]"]


def test_names_stay_text_and_nothing_is_fetched(calm, tmp_path):
    result = refgov("report", marked_up(calm, tmp_path), "--html", tmp_path / "page.html")
    assert result.exit_code == 1 and "\x1b" not in result.output
    found = elements(tmp_path / "page.html")
    assert [tag for tag, _ in found].count("script") == 2 and "img" not in dict(found)
    assert [a[key] for _, a in found for key in ("src", "href") if key in a] == ["data:,"]
    assert not re.search(r"https?:|url\(|@import", (tmp_path / "page.html").read_text("utf-8"))
    assert any(MARKUP in text for _, text in drawn(tmp_path / "page.html")["timeline"]["labels"])
