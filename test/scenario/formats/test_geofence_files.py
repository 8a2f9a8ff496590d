"""Each format says the same thing, in the right place."""

import json

import numpy as np
import pytest
from field_samples import (
    ELL,
    ORIGIN,
    POND,
    archive,
    clearance,
    degrees,
    fence_file,
    fingerprint,
    geojson,
    kml,
    plan,
    polygon,
    refusal,
    rows,
    rules,
    square,
    table,
)
from scipy.integrate import solve_ivp

from refgov_ros.backends.mavlink.frames import LocalFrame
from refgov_ros.scenario import load
from refgov_ros.scenario.autopilot import Origin

WRITERS = {
    "plan": lambda ring: plan([(True, ring)]),
    "old plan": lambda ring: json.dumps({"geoFence": {"polygon": list(map(degrees, ring))}}),
    "table": lambda ring: table([(True, ring)]),
    "rows": rows,
    "kml": lambda ring: kml([ring]),
    "geojson": lambda ring: geojson(polygon(ring)),
    "bare geometry": lambda ring: json.dumps(polygon(ring)),
}


def near(expected):
    return pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_every_format_gives_one_fence_however_it_is_saved(tmp_path, write):
    clean = write(ELL)
    path = fence_file(tmp_path, clean)
    assert clearance(path, (0, 0), (55, 0), (13, 30), (0, 61)) == near([200**0.5, 5, -3, -1])
    saved = [
        "\ufeff" + clean.replace("\n", "\r\n"),
        clean.encode("utf-16"),
        clean.encode("latin-1"),
        f"\n\n{clean}\n\n",
        write([*ELL, ELL[0]]),
        write(ELL[::-1]),
        write(ELL[2:] + ELL[:2]),
        write([point for point in ELL for _ in range(2)]),
        WRITERS["plan"](ELL),
    ]
    expected = fingerprint(path)
    found = [fingerprint(fence_file(tmp_path, each, "my site/A Fence.TXT")) for each in saved]
    assert found == [expected] * len(saved)


def test_a_kmz_is_its_main_kml(tmp_path):
    expected, other = fingerprint(fence_file(tmp_path, kml([ELL]))), kml([POND])
    for members in (
        {"other.kml": other, "doc.kml": kml([ELL])},
        {"files/a.kml": other, "._Site.KML": b"\0", "Site.KML": kml([ELL])},
    ):
        assert fingerprint(fence_file(tmp_path, archive(members), "site.KMZ")) == expected


def test_kml_may_have_prefixes_and_spaces_after_commas(tmp_path):
    loose = kml([ELL]).replace(",", " , ").replace("Polygon>", "k:Polygon>")
    assert clearance(fence_file(tmp_path, loose), (55, 0)) == near([5])


def test_rows_that_close_on_the_first_have_no_return_point(tmp_path):
    assert clearance(fence_file(tmp_path, rows([*ELL, ELL[0]], None)), (-19, -19)) == near([1])


def test_the_fingerprint_covers_the_contents_the_origin_and_the_keys(tmp_path):
    two = [(True, ELL), (True, square(0, 0, 30))]
    found = [
        fingerprint(fence_file(tmp_path, content, dimension=3, **keys))
        for content, keys in (
            (plan(two), {}),
            (plan([two[0], (True, square(0, 0, 30.01))]), {}),
            (plan([two[0], (False, two[1][1])]), {}),
            (plan(two), {"inclusion": "any"}),
            (plan(two), {"floor": 1}),
            (plan(two), {"origin": ORIGIN | {"latitude": 47.400001}}),
            (kml([ELL]), {}),
            (kml([ELL]), {"keep": "out"}),
        )
    ]
    assert len(set(found)) == len(found)


def walked(origin, bearing, metres):
    """Where a geodesic ends, by integrating its equations at the origin's altitude."""

    def slope(_, state):
        latitude, _, heading = state
        squeeze = 1 - 0.00669437999 * np.sin(latitude) ** 2
        across = 6378137 / np.sqrt(squeeze) + origin["altitude"]
        along = 6378137 * (1 - 0.00669437999) / squeeze**1.5 + origin["altitude"]
        east = np.sin(heading) / (across * np.cos(latitude))
        return np.cos(heading) / along, east, east * np.sin(latitude)

    start = *np.radians([origin["latitude"], origin["longitude"]]), bearing
    latitude, longitude, _ = solve_ivp(slope, (0, metres), start, rtol=1e-12, atol=1e-14).y[:, -1]
    return [np.degrees(latitude), (np.degrees(longitude) + 180) % 360 - 180]


@pytest.mark.parametrize(
    "place", [(0, 0, 0), (47.4, 8.5, 490), (-33.9, -70.7, 3000), (78.2, 15.6, 0), (-17, 179.999, 9)]
)
def test_places_2_km_away_are_right_to_a_millimetre(tmp_path, place):
    origin, bearings = dict(zip(ORIGIN, place, strict=True)), np.arange(12) * np.pi / 6
    ends = [walked(origin, bearing, 2000) for bearing in bearings]
    circles = [{"inclusion": False, "circle": {"center": end, "radius": 1}} for end in ends]
    path = fence_file(tmp_path, json.dumps({"geoFence": {"circles": circles}}), origin=origin)
    found = np.array([rule.shape.center for rule in rules(path)])
    expected = 2000 * np.column_stack((np.sin(bearings), np.cos(bearings)))
    assert found == pytest.approx(expected, abs=1e-3)
    bridges = [LocalFrame.between(Origin(*place), Origin(*end, place[2]), 6371e3) for end in ends]
    assert found == pytest.approx(np.array([frame.shift[:2] for frame in bridges]), abs=1e-6)


@pytest.mark.parametrize("write", [plan, table])
def test_exclusions_circles_and_heights(tmp_path, write):
    content = write([(True, ELL), (False, POND)], [(False, (0, 40), 4), (True, (0, 0), 55)])
    path = fence_file(tmp_path, content, dimension=3, floor=2, ceiling=40)
    endings = "inclusion[0] inclusion[1] exclusion[0] exclusion[1] floor ceiling"
    assert [rule.name for rule in rules(path)] == [f"site.{end}" for end in endings.split()]
    points = (29, -5, 20), (35, -5, 39), (0, 34, 20), (57, 0, 20), (0, 0, 1), (0, 0, 37)
    assert clearance(path, *points) == near([1, -5, 2, -2, -1, 3])


@pytest.mark.parametrize(
    "content",
    [
        kml([ELL, POND], [square(100, 0, 10)]),
        geojson(polygon(ELL, POND), polygon(square(100, 0, 10))),
        geojson(
            {
                "type": "MultiPolygon",
                "coordinates": [
                    polygon(*rings)["coordinates"] for rings in ((ELL, POND), (square(100, 0, 10),))
                ],
            }
        ),
    ],
    ids=["kml", "features", "multipolygon"],
)
def test_holes_and_parts_on_either_side(tmp_path, content):
    points = (33, -5), (28, -5), (100, 0), (70, 0)
    assert clearance(fence_file(tmp_path, content), *points) == near([-3, 2, 10, -10])
    assert clearance(fence_file(tmp_path, content, keep="out"), *points) == near([3, -2, -10, 10])


def test_autopilot_files_mean_all_inclusions_and_drawings_mean_any(tmp_path):
    one, other = square(0, 0, 10), square(15, 0, 10)
    mission, drawing = plan([(True, one), (True, other)]), kml([one], [other])
    for content, keys, expected in (
        (mission, {}, [-5, 2]),
        (mission, {"inclusion": "any"}, [10, 10]),
        (drawing, {}, [10, 10]),
        (drawing, {"inclusion": "all"}, [-5, 2]),
    ):
        assert clearance(fence_file(tmp_path, content, **keys), (0, 0), (7, 0)) == near(expected)
    apart = plan([(True, one)], [(True, (50, 0), 20)])
    assert "no place in common; write `inclusion: any`" in refusal(fence_file(tmp_path, apart))
    (inside,) = clearance(fence_file(tmp_path, apart, inclusion="any"), (50, 0))
    assert 19.988 <= inside <= 20  # a centimetre, and the error of `degrees`


def test_no_wall_is_left_between_zones_that_share_a_side(tmp_path):
    north = [(-90, 0), (90, 0), (90, 20), (-90, 20)]
    south = [(-10, -20), (10, -20), (10, -0.003), (-10, -0.003)]
    assert clearance(fence_file(tmp_path, kml([north], [south])), (0, 0)) == near([10])


def test_with_keep_out_the_heights_are_those_of_the_zones(tmp_path):
    path = fence_file(tmp_path, kml([POND]), dimension=3, keep="out", floor=2, ceiling=10)
    assert clearance(path, (35, -5, 13), (35, -5, 1), (0, -5, 5)) == near([3, 1, 30])


def layer(lower, upper, reference="AGL", unit="m"):
    references = {"lowerReference": reference, "upperReference": reference}
    return {"lower": lower, "upper": upper, "uom": unit, **references}


def circle(**members):
    extent = {"subType": "Circle", "radius": 30}
    return {"type": "Point", "coordinates": degrees((0, 0))[::-1], "extent": extent, **members}


@pytest.mark.parametrize(
    ("heights", "expected"),
    [
        (layer(50, 150), (50, 150)),
        (layer(100, 400, unit="FT"), (30.48, 121.92)),
        (layer(0, 120), (-np.inf, 120)),
        (layer(450, 600, "AMSL"), (50, 200)),
        (layer(500, 600, "WGS84"), (14, 307)),
        (layer(50, 420) | {"upperReference": "AMSL"}, (-np.inf, 20)),
        (layer(50, None), (50, np.inf)),
    ],
)
def test_a_layer_is_a_slab_to_keep_out_of(tmp_path, heights, expected):
    content = geojson(circle(layer=heights), polygon(POND, layer=heights))
    path = fence_file(tmp_path, content, dimension=3, origin=ORIGIN | {"altitude": 400})
    assert [(r.shape.floor, r.shape.ceiling) for r in rules(path)] == [near(expected)] * 2
    assert not any(rule.shape.encloses for rule in rules(path))


def test_a_layer_counts_at_every_height_in_2_d(tmp_path):
    path = fence_file(tmp_path, geojson(circle(layer=layer(50, 150))))
    assert clearance(path, (0, 0), (0, 34)) == near([-30, 4])


def test_keep_gives_way_to_the_file_and_says_so(tmp_path, caplog):
    path = fence_file(tmp_path, geojson(polygon(POND), type="PROHIBITED"), keep="in")
    assert clearance(path, (35, -5)) == near([-5])
    load(path)
    assert "constraints.site.keep: has no effect: site.plan says on which side" in caplog.text


def test_a_line_is_left_out_with_a_warning(tmp_path, caplog):
    line = {"type": "LineString", "coordinates": polygon(POND)["coordinates"][0]}
    assert len(load(fence_file(tmp_path, geojson(polygon(ELL), line))).swarm.vehicles[0].rules) == 1
    assert "left out: the LineString at features[1].geometry" in caplog.text
