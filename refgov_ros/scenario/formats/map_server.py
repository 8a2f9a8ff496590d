"""A map as ROS's map_server reads it: a YAML file that places and thresholds an image."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from refgov_ros.control.arrays import Mask
from refgov_ros.scenario import reader
from refgov_ros.scenario.fields import Fraction, Number, Positive, Section, flag, validated
from refgov_ros.scenario.files import MIB, BadFile
from refgov_ros.scenario.formats.images import Picture
from refgov_ros.scenario.formats.text import decode, unquoted

MAX_BYTES = MIB
_MAYBE_QUOTED = BeforeValidator(unquoted)  # scripts that write a map often quote its numbers
_RAW_WHITE = 255  # in mode raw, a cell's shade on this scale is its occupancy in percent


def _zero_or_one(value: Any) -> bool:
    return unquoted(value) == 1 if unquoted(value) in (0, 1) else flag(value)


def _pose(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError("must be [x, y, yaw]")
    return [unquoted(item) for item in value]


def _lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


class MapFile(Section):
    """The keys of a map's YAML file."""

    image: str
    resolution: Annotated[Positive, _MAYBE_QUOTED]  # m per cell
    origin: Annotated[tuple[Number, ...], BeforeValidator(_pose)]  # of the lower left corner
    negate: Annotated[bool, BeforeValidator(_zero_or_one)]
    occupied_thresh: Annotated[Fraction, _MAYBE_QUOTED]
    free_thresh: Annotated[Fraction, _MAYBE_QUOTED]
    mode: Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(_lower_case)] = "trinary"

    def occupied(self, picture: Picture) -> Mask:
        """(rows, columns), with row 0 at the origin: every cell that is not known to be free."""
        shade = np.arange(picture.white + 1) / picture.white
        if self.mode == "raw":
            free = shade * _RAW_WHITE < 0.5
        else:
            occupancy = shade if self.negate else 1 - shade
            free = (occupancy < self.free_thresh) & (occupancy <= self.occupied_thresh)
        cells = ~free[picture.brightness]
        return (cells if picture.opaque is None else cells | ~picture.opaque)[::-1]


def read(data: bytes) -> MapFile:
    if data.startswith((b"P2", b"P5", b"\x89PNG")):
        raise BadFile("is an image; name the YAML file that places it")
    text = decode(data)
    try:
        document = reader.read_document(text)
        if not isinstance(document, dict) or "image" not in document:
            raise BadFile("is no map_server file: it has no key `image`")
        # Mapping programs add keys of their own, which map_server passes over too.
        known = {name: value for name, value in document.items() if name in MapFile.model_fields}
        return validated(MapFile, known, ())
    except reader.Refusal as refusal:
        raise BadFile(refusal.within(text)) from None
