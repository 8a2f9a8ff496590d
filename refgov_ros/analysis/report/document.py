"""Fills in the report's page. Nothing from a recording enters it unescaped."""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from refgov_ros.analysis.observed import UNITS, Observation
from refgov_ros.recording.reader import Recording
from refgov_ros.sim.summary import Summary, headline

_SCRIPTS = ("common.js", "scene.js", "charts.js", "main.js")
_LISTED = 200  # rows of a table, or warnings
_NAMED = 8  # vehicles in one figure


def render(
    recording: Recording,
    summary: Summary,
    observed: Mapping[str, Mapping[str, Observation]],
    drawn: Mapping[str, Any] | None,
) -> str:
    """`drawn` is what the scripts need, if there is anything to draw."""
    swarm, total = recording.scenario.swarm, len(recording.scenario.swarm.vehicles)
    style, script = _asset("style.css"), "".join(map(_asset, _SCRIPTS if drawn else ()))
    subject = f"{recording.name}: {total} vehicle{'s' * (total > 1)} in {swarm.dimension}-D, "
    subject += f"law {swarm.law.name}. {_BASIS[summary.safe]}"
    if drawn and drawn["standby"]:
        subject += " A vehicle is judged only while it is engaged."
    if total > 1 and not swarm.separation:
        subject += " The scenario sets no separation, so vehicles may meet."
    shown = len(drawn["timeline"]["rows"]) if drawn else total
    return Template(_asset("report.html")).substitute(
        title=escape(f"{headline(summary)}: {recording.name}"),
        kind={True: "safe", False: "unsafe", None: "unknown"}[summary.safe],
        headline=escape(headline(summary)),
        subject=escape(subject),
        warnings=_tag("ul", _each("li", recording.warnings[:_LISTED]))
        if recording.warnings
        else "",
        figures="".join(
            _tag("div", _each("dt", [name]) + _tag("dd", escape(value) + _each("small", [detail])))
            for name, value, detail in _figures(summary)
        ),
        hidden="" if drawn else "hidden",
        handling="Drag to turn" if swarm.dimension == 3 else "Drag to move",
        timeline_note=f"{shown} of {total} vehicles are shown." if shown < total else "",
        **_attendance(drawn["membership"] if drawn else [], swarm.names),
        **_steps(drawn["mission"] if drawn else None),
        errors=_errors(observed),
        notices=_notices(summary),
        scenario=escape(recording.scenario.text),
        # Without a "<", no name can close the element or open a comment in it.
        data=_json(drawn).replace("<", "\\u003c"),
        style=style,
        script=script,
        style_hash=_hash(style),
        script_hash=_hash(script),
    )


_BASIS = {
    True: "The recorded positions broke no constraint.",
    False: "The recorded positions broke a constraint.",
    None: "No violation shows in what was recorded, but data is missing.",
}


def _figures(summary: Summary) -> Iterable[tuple[str, str, str]]:
    if (broken := summary.violation) is not None:
        yield "first violation", f"{broken.time:.2f} s", f"{broken.vehicle}, {broken.constraint}"
    if (mission := summary.mission) is not None:
        yield "mission", mission.outcome, mission.place
    for entry in summary.entered[:_LISTED]:
        yield "judged from", f"{entry.time:.2f} s", entry.outset
    for name, found in (("clearance", summary.closest), ("separation", summary.closest_pair)):
        if found:
            yield f"least {name}", f"{found.distance:.3g} m", found.place
    if summary.optimum is not None and summary.final_distance is not None:
        point = ", ".join(f"{x:.6g}" for x in summary.optimum)
        yield (
            "final distance",
            f"{summary.final_distance:.3g} m",
            f"mean, from the optimum ({point})",
        )
    if left_out := summary.left_out:
        yield (
            "left out",
            ", ".join(left_out[:_NAMED]) + ", ..." * (len(left_out) > _NAMED),
            "of arrival",
        )
    if summary.settling_time is not None:
        yield "settling time", f"{summary.settling_time:.2f} s", ""
    for name, value, unit in (
        ("speed", summary.max_speed, "m/s"),
        ("effort", summary.max_accel, "m/s²"),
    ):
        if not math.isnan(value):
            yield f"greatest {name}", f"{value:.3g} {unit}", ""
    if not math.isnan(summary.delta_v):
        yield "delta v", f"{summary.delta_v:.3g} m/s", "most of any"


def _attendance(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> dict[str, str]:
    def told(spans: Sequence[Sequence[Any]]) -> str:
        parts = [f"{label} from {start:.2f} s" for start, _, label in spans[:_LISTED]]
        return ", ".join(parts) + ", ..." * (len(spans) > _LISTED) or "–"

    note = "What each vehicle's own tracker was doing."
    if any(row["swarm"] for row in rows):
        note = (
            "What the swarm took each vehicle for, and below that what its own tracker was doing."
        )
    if len(rows) < len(names):
        note += f" {len(rows)} of {len(names)} vehicles are shown."
    cells = [_each("td", [names[r["vehicle"]], told(r["swarm"]), told(r["own"])]) for r in rows]
    return {
        "attendance_hidden": "" if rows else "hidden",
        "attendance_note": escape(note),
        "attendance": _table(["vehicle", "to the swarm", "its tracker"], cells),
    }


def _steps(mission: Mapping[str, Any] | None) -> dict[str, str]:
    rows = [
        _each("td", [s["name"], f"{s['start']:.2f} s", f"{s['end']:.2f} s", s["result"], s["last"]])
        for s in (mission["steps"] if mission else ())
    ]
    titles = ["step", "from", "until", "result", "last to finish, or stuck"]
    return {"mission_hidden": "" if mission else "hidden", "steps": _table(titles, rows)}


def _errors(observed: Mapping[str, Mapping[str, Observation]]) -> str:
    def cell(found: Observation) -> str:
        seen = "–" if found.seen is None else f"{found.seen:.3g}"
        bound = "none" if found.bound is None else f"{found.bound:.3g}"
        if found.exceeded:
            return f'<td class="over">{seen} / {bound}, exceeded</td>'
        return f"<td>{seen} / {bound}</td>"

    worst_first = sorted(observed, key=lambda v: not any(o.exceeded for o in observed[v].values()))
    rows = [_each("td", [v]) + "".join(map(cell, observed[v].values())) for v in worst_first]
    return _table(
        ["vehicle", *(f"{key.split('.')[1]} ({unit})" for key, unit in UNITS.items())], rows
    )


def _notices(summary: Summary) -> str:
    if not summary.notices:
        return "<p>No failure was recorded.</p>"
    rows = [
        _each("td", [f"{n.time:.2f} s", n.vehicle, n.node, n.status, n.cause, "yes" * n.lasting])
        for n in summary.notices
    ]
    return _table(["first", "vehicle", "node", "state", "cause", "at the end"], rows)


def _table(titles: Sequence[str], rows: Sequence[str]) -> str:
    table = _tag("table", "".join(_tag("tr", r) for r in [_each("th", titles), *rows[:_LISTED]]))
    more = len(rows) - _LISTED
    return table + (f"<p>And {more} more; --json lists them all.</p>" if more > 0 else "")


def _tag(name: str, markup: str) -> str:
    return f"<{name}>{markup}</{name}>"


def _each(name: str, texts: Iterable[str]) -> str:
    return "".join(_tag(name, escape(text)) for text in texts)


def _asset(name: str) -> str:
    return (files(__package__) / "page" / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _json(value: Any) -> str:
    """Arrays keep five digits, which is more than a screen shows. What is not finite is null."""
    if isinstance(value, np.ndarray):
        if value.ndim > 1:
            return f"[{','.join(map(_json, value))}]"
        return f"[{','.join(f'{x:.5g}' if math.isfinite(x) else 'null' for x in value.tolist())}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f'"{key}":{_json(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_json, value))}]"
    return json.dumps(None if isinstance(value, float) and not math.isfinite(value) else value)
