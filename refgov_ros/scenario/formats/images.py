"""A map's image as whole numbers of brightness."""

import codecs
import io
import re
import warnings
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.scenario.files import MIB, BadFile

MAX_BYTES = 64 * MIB
MAX_CELLS = 25_000_000
_BYTE, _WORD = 255, 65_535  # white, at each depth
_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PGM = re.compile(rb"P([25])" + (_GAP + rb"([0-9]{1,9})") * 3 + rb"(?:#[^\r\n]*)?\s")
_HEADER_BYTES = 2**16  # of a PGM, with its comments
_TOO_LARGE = f"is past the limit of {MAX_CELLS:,} cells"


class Picture(NamedTuple):
    """Arrays are (rows, columns), with row 0 at the top."""

    brightness: Array  # whole numbers from 0 to `white`; of a colour, the sum of its channels
    white: int
    opaque: Mask | None = None  # None if all of it is


def read(data: bytes) -> Picture:
    data = data.removeprefix(codecs.BOM_UTF8)
    return _pgm(data) if data.startswith((b"P2", b"P5")) else _other(data)


def _require_size(width: int, height: int) -> None:
    if width * height > MAX_CELLS:
        raise BadFile(f"{width:,} by {height:,} {_TOO_LARGE}")
    if not width * height:
        raise BadFile("has no cells")


def _pgm(data: bytes) -> Picture:
    """Pillow would take these pixel by pixel in Python, unless binary with a white of all ones."""
    if (header := _PGM.match(data[:_HEADER_BYTES])) is None:
        raise BadFile("its PGM header is damaged")
    kind, width, height, white = map(int, header.groups())
    _require_size(width, height)
    if not 0 < white <= _WORD:
        raise BadFile(f"its greatest value must be 1 to {_WORD:,}, not {white:,}")
    body, count = data[header.end() :], width * height
    if kind == 2:
        values = _plain_values(body)
    else:
        depth = 1 if white <= _BYTE else 2
        if header[0].endswith(b"\r") and body.startswith(b"\n") and len(body) > count * depth:
            body = body[1:]  # the header's lines end in CRLF
        if body[count * depth :].strip():  # a text transfer has added bytes, and moved the walls
            raise BadFile(f"has more bytes than {width} by {height} cells take")
        values = np.frombuffer(body, f">u{depth}", min(count, len(body) // depth))
    if len(values) != count:
        raise BadFile(f"has {len(values):,} cells, not {width} by {height}")
    if values.max() > white:
        raise BadFile(f"has a cell above its greatest value, {white}")
    return Picture(values.reshape(height, width), white)


def _plain_values(body: bytes) -> Array:
    body = re.sub(rb"#[^\r\n]*", b"", body).strip()
    if re.search(rb"[^0-9\s]|[0-9]{10}", body):
        raise BadFile("has a cell that is no whole number from 0 to its greatest value")
    return np.fromstring(body, np.int32, sep=" ") if body else np.zeros(0)


def _other(data: bytes) -> Picture:
    from PIL import Image, UnidentifiedImageError  # slow to import

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of sizes, which are limited here
            image = Image.open(io.BytesIO(data), formats=("PNG", "BMP"))
        _require_size(*image.size)
        if image.mode.startswith("I"):  # 16-bit grey, which `convert` would clip
            grey, clear = np.asarray(image), image.info.get("transparency")
            return Picture(grey, _WORD, None if clear is None else grey != clear)
        if image.mode == "L" and "transparency" not in image.info:
            return Picture(np.asarray(image), _BYTE)
        colours = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise BadFile(_TOO_LARGE) from None
    except UnidentifiedImageError:
        raise BadFile("is no PGM, PNG or BMP image") from None
    except (OSError, SyntaxError, ValueError, EOFError) as error:  # all are Pillow's for damage
        raise BadFile(f"the image is damaged: {error}") from None
    brightness = colours[..., :3].sum(axis=2, dtype=np.uint16)
    return Picture(brightness, 3 * _BYTE, colours[..., 3] == _BYTE)
