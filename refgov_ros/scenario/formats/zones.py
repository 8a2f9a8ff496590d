"""What a geofence file says, in the same terms for every format. Numbers are as it wrote them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal

from refgov_ros.scenario.fields import shown
from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.formats.text import unquoted

MAX_RING = 10_000  # vertices
MAX_RADIUS = 1e6  # m
SWAP_HINT = "are latitude and longitude swapped?"

Place = tuple[float, float]  # degrees of latitude and longitude, on WGS 84
Ring = tuple[Place, ...]
Side = Literal["in", "out"]


@dataclass(frozen=True)
class Level:
    """The bottom or the top of a zone."""

    height: float
    unit: float  # m
    reference: str  # AGL, AMSL or WGS84


@dataclass(frozen=True)
class Zone:
    """A polygon, whose `rings` are its outline and then its holes, or else a circle."""

    where: str  # in the file, for messages
    keep: Side | None  # None if the file does not say
    rings: tuple[Ring, ...] = ()
    center: Place | None = None
    radius: float = 0.0  # m
    lower: Level | None = None
    upper: Level | None = None

    @property
    def places(self) -> list[Place]:
        return [self.center] if self.center else [place for ring in self.rings for place in ring]


@dataclass(frozen=True)
class Geofence:
    """The zones of one file."""

    zones: list[Zone]
    inclusion: Literal["all", "any"]  # of the zones to keep in, by the custom of its format
    left_out: list[str] = field(default_factory=list)  # what may have been meant as a zone


def decimal(value: Any, where: str) -> float:
    """A finite number, or the text of one."""
    value = unquoted(value)
    if not isinstance(value, float) or not math.isfinite(value):
        raise BadFile(f"{where}: must be a finite number, not {shown(value)}")
    return value + 0.0  # turns -0.0 into 0.0, for the fingerprint


def place(latitude: Any, longitude: Any, where: str) -> Place:
    north, east = decimal(latitude, where), decimal(longitude, where)
    if abs(north) > 90 or abs(east) > 180:
        swapped = abs(north) <= 180 and abs(east) <= 90
        hint = SWAP_HINT if swapped else "coordinates must be degrees on WGS 84"
        raise BadFile(f"{where}: latitude {north:.9g}, longitude {east:.9g} is no place; {hint}")
    return north, east


def ring(places: Iterable[Place], where: str) -> Ring:
    """One spelling for a ring: open, with no repeats, and from its least corner to the lesser."""
    kept = [corner for corner, _ in groupby(places)]
    if len(kept) > 1 and kept[0] == kept[-1]:
        kept.pop()
    if not 3 <= len(kept) <= MAX_RING:
        raise BadFile(f"{where}: a ring has 3 to {MAX_RING:,} vertices, not {len(kept):,}")
    first = kept.index(min(kept))
    rest = kept[first + 1 :] + kept[:first]
    return (kept[first], *min(rest, rest[::-1]))


def radius(value: Any, where: str) -> float:
    if not 0 < (metres := decimal(value, where)) <= MAX_RADIUS:
        raise BadFile(f"{where}: a radius is above 0 and at most {MAX_RADIUS:g} m, not {metres:g}")
    return metres
