"""Reads fields of many serialized messages at once, as columns.

Messages whose strings and sequences are equally long have every field at the same place, so one
is parsed and numpy picks the field from all. An object for each message would take most of a
report's time.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rosbags.interfaces import Nodetype

from refgov_ros.control.arrays import Indices, Mask
from refgov_ros.interfaces.definitions import typestore

Columns = dict[str, NDArray[Any]]

_HEAD = 4  # bytes before the payload; the second says which end of a number comes first
_ALIASES = {"bool": "uint8", "byte": "uint8", "char": "uint8"}


class Layout:
    """Where each field of one message lies, by its dotted name."""

    def __init__(self, kind: str, data: bytes) -> None:
        if data[:2] not in (b"\0\0", b"\0\1"):
            raise ValueError("not CDR")
        self._data, self._order, self._at = data, "<" if data[1] else ">", _HEAD
        self.places: dict[str, tuple[np.dtype[Any], int, int | None]] = {}  # type, offset, count
        self.deciding = [0, 1]  # the bytes on which the layout depends
        self._walk("", (Nodetype.NAME, kind))
        if not 0 <= len(data) - self._at < 8:
            raise ValueError("another definition")

    def pick(self, name: str, table: NDArray[Any]) -> NDArray[Any]:
        """A field of every message in a matrix of bytes. A list of strings is joined by commas."""
        if name not in self.places:
            words = [self.pick(k, table) for k in self.places if k.startswith(f"{name}.")]
            joined = [b", ".join(row) for row in zip(*words, strict=True)]
            return np.array(joined) if words else np.zeros(len(table), "S1")
        dtype, at, count = self.places[name]
        size = dtype.itemsize * (1 if count is None else count)
        values = np.ascontiguousarray(table[:, at : at + size]).view(dtype)
        return values[:, 0] if count is None else values

    def _take(self, size: int, count: int) -> int:
        start = self._at + (-(self._at - _HEAD) % size if count else 0)
        self._at = start + size * count
        return start

    def _length(self) -> int:
        at = self._take(4, 1)
        self.deciding += range(at, at + 4)
        length: int = struct.unpack_from(self._order + "I", self._data, at)[0]
        if length > len(self._data):
            raise ValueError("too long")
        return length

    def _walk(self, name: str, field: tuple[Nodetype, Any], count: int | None = None) -> None:
        node, detail = field
        if node == Nodetype.ARRAY:
            self._walk(name, detail[0], detail[1])
        elif node == Nodetype.SEQUENCE:
            self._walk(name, detail[0], self._length())
        elif node == Nodetype.BASE and detail[0] != "string":
            kind = np.dtype(_ALIASES.get(detail[0], detail[0])).newbyteorder(self._order)  # type: ignore[arg-type]
            self.places[name] = (
                kind,
                self._take(kind.itemsize, 1 if count is None else count),
                count,
            )
        elif count is not None:
            for index in range(count):
                self._walk(f"{name}.{index}", field)
        elif node == Nodetype.BASE:
            length = self._length()
            self.places[name] = np.dtype(f"S{max(length, 1)}"), self._take(1, length), None
        else:
            for member, inner in typestore().fielddefs[detail][1]:
                self._walk(f"{name}.{member}" if name else member, inner)


def _alike(kind: str, messages: Sequence[bytes]) -> Iterator[tuple[Indices, Layout, NDArray[Any]]]:
    """Groups of one layout: their rows, and their bytes as a matrix."""
    lengths = np.fromiter(map(len, messages), int, len(messages))
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        joined = b"".join([messages[row] for row in rows.tolist()])
        table = np.frombuffer(joined, np.uint8).reshape(len(rows), length)
        while len(rows):
            try:
                layout = Layout(kind, messages[rows[0]])
            except (ValueError, struct.error):
                rows, table = rows[1:], table[1:]
                continue
            same = (table[:, layout.deciding] == table[0, layout.deciding]).all(axis=1)
            yield rows[same], layout, table if same.all() else table[same]
            rows, table = rows[~same], table[~same]


def columns(kind: str, messages: Sequence[bytes], names: Sequence[str]) -> tuple[Columns, Mask]:
    """The named fields of the messages that could be read, and which those are.

    Numbers come as floats, strings as bytes, and sequences as rows padded with NaN.
    """
    readable = np.zeros(len(messages), dtype=bool)
    parts: dict[str, list[tuple[Indices, NDArray[Any]]]] = {name: [] for name in names}
    for rows, layout, table in _alike(kind, messages):
        readable[rows] = True
        for name in names:
            parts[name].append((rows, layout.pick(name, table)))
    found = {}
    for name, pieces in parts.items() if readable.any() else ():
        sample = max((values for _, values in pieces), key=lambda v: (v.shape[1:], v.itemsize))
        shape = len(messages), *sample.shape[1:]
        column = (
            np.zeros(shape, sample.dtype) if sample.dtype.kind == "S" else np.full(shape, np.nan)
        )
        for rows, values in pieces:
            place: Any = rows, *map(slice, values.shape[1:])
            column[place] = values
        found[name] = column[readable]
    return found, readable
