"""The constraints whose shape is in another file: geofences and maps."""

import hashlib
import math
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from refgov_ros.control.geometry import shapes, solids
from refgov_ros.scenario.constraints import Layered
from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.kinds import Kind, Parts, Setting
from refgov_ros.scenario.reader import Key, Refusal

if TYPE_CHECKING:
    from refgov_ros.scenario.formats.zones import Zone

MAX_RUNS = 500_000  # of occupied cells along a map's rows, each of which may become a piece
_UP = np.array([0.0, 0.0, 1.0])
_LONGEST_NAME = 200  # characters of a path in a message


@contextmanager
def blaming(name: str, key: Key) -> Iterator[None]:
    """Turns a `BadFile` into a refusal of the key that names the file."""
    try:
        yield
    except BadFile as error:
        raise Refusal(key, f"{name[-_LONGEST_NAME:]}: {error}") from None


class Geofence(Layered):
    """`type: geofence`."""

    file: str
    keep: Literal["in", "out"] = "in"
    inclusion: Literal["all", "any"] | None = None

    def make(self, setting: Setting, key: Key) -> tuple[Parts, Any]:
        from refgov_ros.scenario import geofence  # slow to import
        from refgov_ros.scenario.formats import fences

        dimension, origin = setting.dimension, setting.origin
        heights = self.heights(dimension, key)
        if origin is None:
            cause = "a geofence needs the top-level key `origin`: {latitude, longitude, altitude}"
            raise Refusal(key, cause)
        with blaming(self.file, (*key, "file")):
            fence = fences.read(setting.files.read(self.file, fences.MAX_BYTES))
            placed = geofence.place(fence.zones, origin)
            inclusion = self.inclusion or fence.inclusion
            kept_in = [each for each in placed if (each.zone.keep or self.keep) == "in"]
            inside = geofence.inclusions(kept_in, inclusion == "all", dimension)
        outside = []
        for each in (each for each in placed if (each.zone.keep or self.keep) == "out"):
            own = geofence.layer(each.zone, origin) if dimension == 3 else (-math.inf, math.inf)
            outside.append(geofence.exclusion(each, *own if each.zone.keep else heights, dimension))
        unmarked = any(zone.keep is None for zone in fence.zones)
        # With `keep: out` the heights are the zones', as those of a keep_out_polygon are.
        limits = [] if self.keep == "out" and unmarked else _limits(*heights)
        self._warn(fence.zones, fence.left_out, setting, key)
        zones = [_described(zone, self.keep) for zone in fence.zones]
        keys = [self.floor, self.ceiling, len(limits), len(kept_in) > 1 and inclusion]
        return _named(inside, outside) + limits, [zones, keys, astuple(origin)]

    def _warn(self, zones: "list[Zone]", left_out: list[str], setting: Setting, key: Key) -> None:
        if left_out:
            more = f" and {len(left_out) - 1} more" if left_out[1:] else ""
            cause = f"{self.file}: only areas count; left out: {left_out[0]}{more}"
            setting.warnings.append(Refusal((*key, "file"), cause))
        sides = {zone.keep for zone in zones}
        if "keep" in self.model_fields_set and None not in sides and sides != {self.keep}:
            cause = f"has no effect: {self.file} says on which side of each zone to keep"
            setting.warnings.append(Refusal((*key, "keep"), cause))


def _described(zone: "Zone", keep: str) -> list[Any]:
    """For the fingerprint: what was typed, but not where in the file or in which format."""
    levels = [level and astuple(level) for level in (zone.lower, zone.upper)]
    return [zone.keep or keep, zone.rings, zone.center, zone.radius, levels]


def _limits(floor: float, ceiling: float) -> Parts:
    ends = (".floor", 1.0, floor), (".ceiling", -1.0, ceiling)
    return [(name, shapes.halfspace(up * _UP, -up * z)) for name, up, z in ends if math.isfinite(z)]


def _named(inside: list[shapes.Constraint], outside: list[shapes.Constraint]) -> Parts:
    """The only area to stay in, or else a file's only zone, bears the constraint's own name."""
    return [
        *((f".inclusion[{i}]" if inside[1:] else "", shape) for i, shape in enumerate(inside)),
        *(
            (f".exclusion[{i}]" if inside or outside[1:] else "", shape)
            for i, shape in enumerate(outside)
        ),
    ]


class Map(Kind):
    """`type: map`."""

    file: str

    def make(self, setting: Setting, key: Key) -> tuple[Parts, Any]:
        from refgov_ros.scenario.formats import images, map_server

        with blaming(self.file, (*key, "file")):
            about = map_server.read(setting.files.read(self.file, map_server.MAX_BYTES))
        with blaming(f"{self.file}: image {about.image}", (*key, "file")):
            name = posixpath.join(posixpath.dirname(self.file), about.image)
            occupied = about.occupied(images.read(setting.files.read(name, images.MAX_BYTES)))
            if occupied.all():
                raise BadFile("has no free cell; look at `negate` and `free_thresh`")
            if (runs := np.count_nonzero(occupied[:, 1:] > occupied[:, :-1])) > MAX_RUNS:
                cause = f"its rows have {runs:,} runs of occupied cells"
                raise BadFile(f"{cause}, past the limit of {MAX_RUNS:,}; remove its speckle")
        x, y, yaw = about.origin
        solid = solids.occupancy(occupied, np.array([x, y]), yaw, about.resolution)
        cells = hashlib.sha256(np.packbits(occupied).tobytes()).hexdigest()
        return [("", solid)], [about.model_dump(exclude={"image"}), occupied.shape, cells]
