"""From the zones of a geofence file to constraints in the scenario's frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymap3d
import shapely

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry import shapes, solids
from refgov_ros.scenario import areas, outlines
from refgov_ros.scenario.autopilot import Origin
from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.formats.zones import SWAP_HINT, Level, Place, Zone

NEAREST = 20e3  # m from the origin within which some zone must lie
FARTHEST = 2000e3  # m for any vertex: a country fits, and the plane does not yet fold over
_GEOID = (-107.0, 86.0)  # m: the least and greatest height of sea level above the ellipsoid
_SAG = 0.01  # m that a polygon may cut off the circle that it stands for
_SIDES = (16, 512)  # the least and the most of such a polygon, in a quarter turn
_SEAM = 0.01  # m: half the widest gap that is closed between two zones which share a side


@dataclass(frozen=True, eq=False)
class Placed:
    """A zone on the plane that touches the Earth at the origin: x east, y north."""

    zone: Zone
    core: shapely.Polygon | shapely.Point  # the polygon, or the centre of the circle

    @property
    def center(self) -> Array:
        return shapely.get_coordinates(self.core)[0]

    @property
    def area(self) -> shapely.Polygon:
        """A circle's lies within it."""
        if not (radius := self.zone.radius):
            return self.core
        sides = math.pi / 4 * math.sqrt(radius / (2 * _SAG))
        return self.core.buffer(radius, quad_segs=int(np.clip(sides + 1, *_SIDES)))


def place(zones: Sequence[Zone], origin: Origin) -> list[Placed]:
    """Refuses zones that are no areas, and a file that is about somewhere else."""
    degrees = [zone.places for zone in zones]
    points = local(np.array([corner for places in degrees for corner in places]), origin)
    parts = np.split(points, np.cumsum([len(places) for places in degrees])[:-1])
    placed = []
    for zone, part in zip(zones, parts, strict=True):
        if (distance := norm(part).max()) > FARTHEST:
            raise too_far(zone.where, zone.places[0], distance, FARTHEST, origin)
        placed.append(Placed(zone, _core(zone, part[:, :2], origin)))
    gaps = shapely.distance([each.core for each in placed], shapely.Point(0, 0))
    gaps -= [zone.radius for zone in zones]
    if gaps.min() > NEAREST:
        nearest = zones[gaps.argmin()]
        raise too_far(nearest.where, nearest.places[0], gaps.min(), NEAREST, origin)
    return placed


def local(degrees: Array, origin: Origin) -> Array:
    """(k, 2) to (k, 3): east, north and up, of places at the origin's altitude."""
    base = origin.latitude, origin.longitude, origin.altitude
    altitude = np.full(len(degrees), origin.altitude)
    return np.column_stack(pymap3d.geodetic2enu(degrees[:, 0], degrees[:, 1], altitude, *base))


def too_far(where: str, spot: Place, distance: float, limit: float, origin: Origin) -> BadFile:
    latitude, longitude = spot
    return BadFile(
        f"{where}: is {distance / 1e3:,.0f} km from `origin`, past the limit of "
        f"{limit / 1e3:,.0f} km: it is at latitude {latitude:.5f}, longitude {longitude:.5f}, and "
        f"`origin` at {origin.latitude:.5f}, {origin.longitude:.5f}; {SWAP_HINT}"
    )


def _core(zone: Zone, points: Array, origin: Origin) -> shapely.Polygon | shapely.Point:
    if not zone.rings:
        return shapely.Point(points[0])
    outline, *holes = np.split(points, np.cumsum([len(ring) for ring in zone.rings])[:-1])
    area = shapely.Polygon(outline, holes)
    if (found := outlines.flaw(area)) is None:
        return area
    cause, (east, north) = found
    base = origin.latitude, origin.longitude, origin.altitude
    latitude, longitude, _ = pymap3d.enu2geodetic(east, north, 0.0, *base)
    spot = f"latitude {latitude:.6f}, longitude {longitude:.6f}"
    raise BadFile(f"{zone.where}: the ring {cause} at {spot}")


def inclusions(placed: Sequence[Placed], every: bool, dimension: int) -> list[shapes.Constraint]:
    """What keeps a vehicle in `every` one of these zones, or else in any."""
    if len(placed) > 1 and not every:
        whole = shapely.union_all([each.area for each in placed])
        # A side that two zones share comes apart by a hair where only one has a corner on it.
        whole = whole.buffer(_SEAM, join_style="mitre").buffer(-_SEAM, join_style="mitre")
        return [areas.keep_in(whole, dimension)]
    if len(placed) > 1 and not shapely.intersection_all([each.area for each in placed]).area:
        raise BadFile(
            f"its {len(placed)} inclusion zones have no place in common; "
            "write `inclusion: any` if being in one of them is enough"
        )
    return [
        _round(each, -1.0, dimension) if each.zone.radius else areas.keep_in(each.core, dimension)
        for each in placed
    ]


def exclusion(placed: Placed, floor: float, ceiling: float, dimension: int) -> shapes.Constraint:
    if not placed.zone.radius:
        return areas.keep_out(placed.core, floor, ceiling)
    if math.isinf(floor) and math.isinf(ceiling):
        return _round(placed, 1.0, dimension)
    return solids.keep_out_disc(placed.center, placed.zone.radius, floor, ceiling)


def _round(placed: Placed, side: float, dimension: int) -> shapes.Round:
    center, axes = np.append(placed.center, 0.0), np.array([1.0, 1.0, 0.0])
    return shapes.Round(center[:dimension], placed.zone.radius, side, axes[:dimension])


def layer(zone: Zone, origin: Origin) -> tuple[float, float]:
    """The z of a zone's floor and ceiling. Where they are in doubt, it is taken to be thicker."""
    lower, upper = zone.lower, zone.upper
    ceiling = _z(upper, origin, _GEOID[0]) if upper else math.inf
    # A zone from the ground up leaves no way under it, though the ground may fall away.
    floor = _z(lower, origin, _GEOID[1]) if lower and lower.height > 0 else -math.inf
    return floor if floor < ceiling else -math.inf, ceiling


def _z(level: Level, origin: Origin, geoid: float) -> float:
    datum = {"AGL": 0.0, "AMSL": origin.altitude, "WGS84": origin.altitude + geoid}
    return level.height * level.unit - datum[level.reference]
