"""A bad geofence file is refused in one line, and never crashes the reader."""

import copy
import json
import os
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from bag_tools import refusal as refused_by_command
from field_samples import (
    ELL,
    ORIGIN,
    POND,
    archive,
    degrees,
    fence_file,
    geojson,
    kml,
    plan,
    polygon,
    refusal,
    rows,
    scenario_file,
    square,
    table,
)

from refgov_ros.errors import InputError
from refgov_ros.scenario import parse
from refgov_ros.scenario.formats.fences import MAX_BYTES

BOW = [(0, 0), (20, 20), (20, 0), (0, 20)]
PLAN, TABLE = (
    plan([(True, ELL)], [(False, (0, 40), 4)]),
    table([(True, ELL)], [(False, (0, 40), 4)]),
)
LAYER = {"lower": 5, "upper": 9, "lowerReference": "AGL", "upperReference": "AMSL", "uom": "m"}
ZONES = geojson(
    polygon(ELL, POND, layer=LAYER),
    {"type": "Point", "coordinates": degrees((0, 0))[::-1], "extent": {"radius": 3}},
)


def doctype(declaration):
    return kml([ELL]).replace("<kml ", f"<!DOCTYPE kml {declaration}><kml ")


CASES = {
    "holds no fence: the plan's geoFence has no polygon": plan(),
    "holds no fence: it has no Polygon;": kml(),
    "holds no fence: it has no Polygon, MultiPolygon": geojson(None),
    "holds no fence: the table has none": table(),
    "holds no fence: the archive has no KML": archive({"a.txt": "a"}),
    "holds no fence: it is empty": "# nothing\n",
    "holds no fence: it is no plan, KML": b"\x89PNG\r\n\x1a\n\0\0",
    "holds no fence: it is no plan, and type": "{}",
    "polygons[0]: the ring crosses itself at latitude 47.400090, longitude 8.500132": plan(
        [(True, BOW)]
    ),
    "line 3: the ring crosses itself": kml([BOW]),
    "misplaced hole (hole lies outside shell)": kml([ELL, square(90, 90, 1)]),
    "hole that crosses itself or another ring": kml([ELL, square(60, 0, 5)]),
    "a ring has 3 to 10,000 vertices, not 2": kml([ELL[:2]]),
    "is 30 km from `origin`, past the limit of 20 km": kml([square(0, 30_000, 10)]),
    "latitude 147.4, longitude 8.5 is no place; are latitude and longitude swapped?": "147.4 8.5",
    "coordinates must be degrees": "5250000 460000",
    "export the file in WGS 84": json.dumps(
        polygon(ELL, crs={"properties": {"name": "EPSG:4269"}})
    ),
    "XML entities": doctype('[<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]'),
    "external references": doctype('SYSTEM "kml.dtd"'),
    "entities and external references are not allowed": archive(
        {"doc.kml": doctype('[<!ENTITY a SYSTEM "s.yaml">]')}
    ),
    "line 10: not valid XML": "\n\n" + kml([ELL]).replace("</name>", ""),
    "begins with a Markdown fence or a comment": f"// the site\n{PLAN}",
    "line 2: not valid JSON": "{\n,}",
    "'geoFence' stands twice": '{"geoFence": {}, "geoFence": {}}',
    "nested too deeply": "[" * 100_000,
    "too deeply": "<a>" * 1000,
    "the limit of 200,000 lines": "1 1\n" * 200_001,
    "is nested too": '{"type": "Feature", "geometry": ' * 20 + "null" + "}" * 20,
    "radius: must be a finite number, not nan": PLAN.replace('"radius": 4', '"radius": NaN'),
    "a radius is above 0": PLAN.replace('"radius": 4', '"radius": 0'),
    "inclusion: must be true or false": PLAN.replace('"inclusion": true,', ""),
    "versions up to 2 are read, not 3": PLAN.replace('"version": 2', '"version": 3'),
    "uom: must be m or ft": geojson(polygon(ELL, layer=LAYER | {"uom": "FL"})),
    "upperReference: must be one of": geojson(polygon(ELL, layer=LAYER | {"upperReference": None})),
    "line 3: a polygon of 7 vertices needs as many": TABLE.replace("5001\t6", "5001\t7"),
    "fence command 5005 is not read": TABLE.replace("\t5004\t", "\t5005\t"),
    "line 1: the return point lies outside the fence": rows(POND, None),
    "with decimal points": rows(ELL) + "47,4 8,5",
    "the archive is damaged": archive({"doc.kml": kml([ELL])})[:-30],
    "2 KML files and no one doc.kml": archive({"a.kml": "", "b.kml": ""}),
    "not packed with deflate": archive({"doc.kml": kml([ELL])}, zipfile.ZIP_BZIP2),
}


@pytest.mark.parametrize("message", CASES)
def test_refusals(tmp_path, message):
    path = fence_file(tmp_path, CASES[message])
    found = refusal(path)
    assert found.startswith(f"{path}:19: constraints.site.file: site.plan: ") and message in found


def test_swapped_coordinates_end_the_command_with_a_hint(tmp_path):
    path = fence_file(tmp_path, PLAN, origin=ORIGIN | {"latitude": 8.5, "longitude": 47.4})
    assert "are latitude and longitude swapped?" in refused_by_command("check", path)


def test_sizes_are_limited_before_and_after_unpacking(tmp_path):
    padded = kml([ELL]) + " " * MAX_BYTES
    assert "is larger than the limit of 16 MiB" in refusal(fence_file(tmp_path, padded))
    packed = archive({"doc.kml": padded})
    assert "unpacks to more than the limit of 16 MiB" in refusal(fence_file(tmp_path, packed))


def test_only_regular_files_are_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (
        ("gone.plan", f"no such file: {tmp_path / 'gone.plan'}"),
        (".", "is a folder"),
        ("pipe", "is not a regular file"),
        ("a\0b", "is no valid path"),
        ("a" * 300, "cannot be read"),
    ):
        assert message in refusal(scenario_file(tmp_path, {"type": "geofence", "file": name}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"origin": None}, "constraints.site: a geofence needs the top-level key `origin`"),
        ({"ceiling": 5}, "site.ceiling: needs three dimensions"),
        ({"dimension": 3, "floor": 5, "ceiling": 5}, "site.floor: 5 is not below the ceiling"),
        ({"keep": "outside"}, "site.keep: unknown value 'outside'"),
    ],
)
def test_wrong_keys(tmp_path, keys, message):
    assert message in refusal(fence_file(tmp_path, PLAN, **keys))


def outcomes(tmp_path, contents):
    """How many of the contents load, and how many are refused. Any other end fails the test."""
    text, loaded, total = fence_file(tmp_path, "", dimension=3).read_text(), 0, 0
    for content in contents:
        total += 1
        with suppress(InputError):
            parse(text, verify=False, files={"site.plan": content})
            loaded += 1
    return loaded, total - loaded


def odd_values(document, part=None):
    """The document with each value in turn replaced by each of some odd ones."""
    part = document if part is None else part
    for key in list(part) if isinstance(part, dict) else range(min(len(part), 2)):
        kept = part[key]
        for odd in (None, True, "x", -1, 1e308, np.nan, [], [[]], {}, {"type": []}):
            part[key] = copy.copy(odd)
            yield json.dumps(document).encode()
        part[key] = kept
        if isinstance(kept, dict | list):
            yield from odd_values(document, kept)


@pytest.mark.parametrize("content", [PLAN, ZONES], ids=["plan", "geojson"])
def test_an_odd_value_anywhere_is_read_or_refused(tmp_path, content):
    loaded, refused = outcomes(tmp_path, odd_values(json.loads(content)))
    assert refused > loaded > 0


@pytest.mark.parametrize(
    "content",
    [TABLE.encode(), rows(ELL).encode(), kml([ELL, POND]).encode(), archive({"a.kml": kml([ELL])})],
    ids=["table", "rows", "kml", "kmz"],
)
def test_a_damaged_byte_anywhere_is_read_or_refused(tmp_path, content):
    random = np.random.default_rng(0)
    places = random.integers(len(content), size=200)
    damaged = (content[:i] + random.bytes(1) + content[i + 1 :] for i in places)
    assert outcomes(tmp_path, damaged)[1] > 100
