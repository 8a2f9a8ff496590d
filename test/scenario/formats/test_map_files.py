"""Maps in map_server's format."""

import struct
import zlib

import numpy as np
import pytest
from field_samples import clearance, fingerprint, map_file, pgm, png, refusal, save

from refgov_ros.scenario import filed

# The top row comes first. 205 is unknown at a `free_thresh` of 0.196, and free at 0.25.
GREY = np.array(
    [[0, 254, 254, 254, 205], [254, 254, 254, 254, 254], [254, 254, 100, 255, 0]], dtype=np.uint8
)
FREE = (GREY > 205)[::-1]
PLAIN = "\n".join(" ".join(map(str, row)) for row in GREY)
WIDE = GREY.astype(np.uint16) * 257
HEADER_END = 33  # bytes into a PNG
IMAGES = {
    "plain": f"P2\n# a\n5 3 # b\n255\n# c\n{PLAIN}\n".encode(),
    "plain from Windows": f"\ufeffP2\n5 3\n255\n{PLAIN}\n".replace("\n", "\r\n").encode(),
    "header in CRLF": b"P5\r\n5 3\r\n255\r\n" + GREY.tobytes(),
    "16 bits": b"P5 5 3 65535\n" + WIDE.astype(">u2").tobytes(),
    "white of 510": b"P5 5 3 510\n" + (2 * GREY.astype(int)).astype(">u2").tobytes(),
    "png": png(GREY),
    "16-bit png": png(WIDE),
    **{f"png {mode}": png(GREY, mode) for mode in ("RGB", "RGBA", "LA", "P")},
}


def chunk(content):
    """Of a PNG, from its name and its data."""
    return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))


def free_cells(path):
    centres = [(-0.75 + 0.5 * x, -0.75 + 0.5 * y) for y in range(3) for x in range(5)]
    return (clearance(path, *centres) > 0).reshape(3, 5).tolist()


@pytest.mark.parametrize("image", IMAGES.values(), ids=IMAGES)
def test_every_kind_of_image_gives_one_map(tmp_path, image):
    expected = fingerprint(map_file(tmp_path, pgm(GREY)))
    path = map_file(tmp_path, image)
    assert free_cells(path) == FREE.tolist() and fingerprint(path) == expected


@pytest.mark.parametrize(
    ("keys", "free"),
    [
        ({"free_thresh": 0.25}, GREY >= 205),
        ({"free_thresh": 0.9}, GREY >= 100),
        ({"free_thresh": 0.9, "occupied_thresh": 0.1}, GREY > 205),
        ({"negate": 1}, GREY == 0),
        ({"negate": "0", "free_thresh": "0.25", "origin": ["-1", -1, 0]}, GREY >= 205),
        ({"negate": True}, GREY == 0),
        ({"mode": "Scale", "made_by": "a mapper"}, GREY > 205),
        ({"mode": "raw"}, GREY == 0),
    ],
)
def test_thresholds_negate_and_mode(tmp_path, keys, free):
    assert free_cells(map_file(tmp_path, pgm(GREY), **keys)) == free[::-1].tolist()


def test_colours_are_averaged_and_what_is_transparent_is_unknown(tmp_path):
    pixels = np.full((3, 5, 4), 255, dtype=np.uint8)
    pixels[2, :3] = (255, 255, 0, 255), (255, 150, 255, 255), (255, 255, 255, 254)
    assert free_cells(map_file(tmp_path, png(pixels)))[0] == [False, True, False, True, True]
    wide = png(WIDE)  # older releases of Pillow cannot write its transparent shade
    wide = wide[:HEADER_END] + chunk(b"tRNS\xff\xff") + wide[HEADER_END:]
    for image in (png(GREY, transparency=255), wide):
        assert free_cells(map_file(tmp_path, image)) == (GREY == 254)[::-1].tolist()


def test_a_map_turns_about_its_corner_and_its_walls_are_vertical(tmp_path):
    grey = np.full((20, 40), 254)
    grey[8:10, 20:22] = 0  # from 10 m to 11 m along it, and from 5 m to 6 m across
    path = map_file(tmp_path, pgm(grey), 3, origin=[3, -2, 0.5])
    places = 3 - 2j + np.exp(0.5j) * np.array([9 + 5.5j, 10.4 + 5.5j, 2 + 0.3j, 21 + 5j])
    for z in (-100, 0, 100):
        points = [(place.real, place.imag, z) for place in places]
        assert clearance(path, *points) == pytest.approx([1, -0.4, 0.3, -1])


def test_the_fingerprint_covers_cells_and_placement_but_not_line_ends(tmp_path):
    other = np.where(GREY == 100, 254, GREY)
    cases = (GREY, {}), (other, {}), (GREY, {"resolution": 0.4}), (GREY, {"origin": [-1, -1, 0.1]})
    found = [fingerprint(map_file(tmp_path, pgm(grey), **keys)) for grey, keys in cases]
    assert len(set(found)) == len(cases)
    path, about = map_file(tmp_path, pgm(GREY)), tmp_path / "maps" / "hall.yaml"
    save(about, "\ufeff# saved again\r\n" + about.read_text().replace("\n", "\r\n"))
    assert fingerprint(path) == found[0]


def png_of_size(side):
    """A small file whose header claims a large image."""
    data, header = png(GREY), b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    return data[:8] + chunk(header) + data[HEADER_END:]


@pytest.mark.parametrize(
    ("image", "keys", "message"),
    [
        (b"", {"image": "gone.pgm"}, "image gone.pgm: no such file"),
        (b"", {"image": None}, "is no map_server file"),
        (b"", {"negate": None}, "negate: is required"),
        (b"", {"resolution": 0}, "line 9: resolution: must be above 0"),
        (b"", {"origin": [0, 0]}, "origin: must be [x, y, yaw]"),
        (b"", {"origin": [0, 0, float("nan")]}, "origin[2]: must be finite"),
        (b"", {"free_thresh": 25}, "free_thresh: must be between 0 and 1"),
        (b"", {"mode": "trinery"}, "did you mean 'trinary'?"),
        (b"GIF89a", {}, "is no PGM, PNG or BMP image"),
        (b"P5 5 x", {}, "its PGM header is damaged"),
        (b"P5 0 3 255\n", {}, "has no cells"),
        (pgm(GREY)[:-1], {}, "has 14 cells, not 5 by 3"),
        (pgm(GREY) + b"\xfe", {}, "has more bytes than 5 by 3 cells take"),
        (b"P2 2 1 9\n1 10", {}, "a cell above its greatest value"),
        (b"P2 2 1 9\n1 -1", {}, "no whole number"),
        (png(GREY)[:50], {}, "the image is damaged"),
        (pgm(0 * GREY), {}, "has no free cell"),
        (b"P5 6000 6000 255\n", {}, "6,000 by 6,000 is past the limit of 25,000,000 cells"),
        (png_of_size(10_000), {}, "10,000 by 10,000 is past the limit"),
        (png_of_size(100_000), {}, "is past the limit of 25,000,000 cells"),
    ],
    ids=range(20),
)
def test_refusals(tmp_path, image, keys, message):
    found = refusal(map_file(tmp_path, image, **keys))
    assert "constraints.site.file: maps/hall.yaml: " in found and message in found


def test_a_map_that_is_all_speckle_is_refused(tmp_path):
    grey = np.resize([254, 0], (filed.MAX_RUNS // 500 + 1, 1000))
    assert "500,500 runs of occupied cells" in refusal(map_file(tmp_path, pgm(grey)))
