"""The `vertices` of a polygon, checked."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from refgov_ros.control.arrays import Array, dot, norm
from refgov_ros.scenario.reader import Key, Refusal

if TYPE_CHECKING:
    from shapely import Polygon

MAX_VERTICES = 10_000
_REVERSAL = 3.0  # rad: an edge in line with the one before turns by about 0, or by about pi


def corners(vertices: Sequence[tuple[float, ...]], key: Key) -> Array:
    """(k, 2): without repeated points, nor the first again at the end, as GeoJSON has it."""
    kept = [point for i, point in enumerate(vertices) if not i or point != vertices[i - 1]]
    if len(kept) > 1 and kept[0] == kept[-1]:
        kept.pop()
    if not 3 <= len(kept) <= MAX_VERTICES:
        raise Refusal(key, f"a polygon has 3 to {MAX_VERTICES:,} vertices, not {len(kept):,}")
    return np.array(kept)


def is_convex(ring: Array) -> bool:
    """Whether `corners` (k, 2) go once round an area, and never turn the other way."""
    arriving = ring - np.roll(ring, 1, axis=0)
    leaving = np.roll(arriving, -1, axis=0)
    cross = arriving[:, 0] * leaving[:, 1] - arriving[:, 1] * leaving[:, 0]
    rounding = 4 * np.spacing(np.abs(ring).max()) * (norm(arriving) + norm(leaving))
    straight, turns = np.abs(cross) <= rounding, np.arctan2(cross, dot(arriving, leaving))
    if straight.all() or abs(abs(turns.sum()) - 2 * np.pi) > 1:
        return False
    reverses = straight & (np.abs(turns) > _REVERSAL)
    return not np.any((cross * np.sign(turns.sum()) < -rounding) | reverses)


def simple_area(ring: Array, key: Key) -> "Polygon":
    """The area inside `corners` (k, 2), which must not cross or touch itself."""
    import shapely  # slow to import

    area = shapely.Polygon(ring)
    if (found := flaw(area)) is None:
        return area
    cause, (x, y) = found
    raise Refusal(key, f"the polygon {cause} at [{x:g}, {y:g}]")


def flaw(area: "Polygon") -> tuple[str, tuple[float, float]] | None:
    """What keeps a polygon from being an area, as words that follow its name, and where."""
    import shapely

    ring = shapely.get_coordinates(area.exterior)
    spokes = ring - ring[0]
    far = spokes[norm(spokes).argmax()]
    width = np.abs(spokes[:, 0] * far[1] - spokes[:, 1] * far[0]).max()
    if width <= 8 * np.spacing(np.abs(ring).max()) * norm(far):
        return "has no area: its vertices lie on one line", (ring[0, 0], ring[0, 1])
    reason, _, place = shapely.is_valid_reason(area).rstrip("]").partition("[")
    if not place:
        return None
    x, y = map(float, place.split()[:2])
    if not area.exterior.is_simple:
        return "crosses itself", (x, y)
    if "intersection" in reason:
        return "has a hole that crosses itself or another ring", (x, y)
    return f"has a misplaced hole ({reason.lower()})", (x, y)
