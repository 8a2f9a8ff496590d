"""The polygons of KML and KMZ. Positions are longitude,latitude,altitude."""

import io
import zipfile
import zlib
from collections import Counter
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from refgov_ros.scenario.files import MIB, BadFile
from refgov_ros.scenario.formats import zones
from refgov_ros.scenario.formats.zones import Geofence, Ring, Zone

_NO_AREA = ("linestring", "networklink")  # a link is never followed
_MAX_DEPTH = 200  # of elements
_PACKINGS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile unpacks the others without bound
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, ValueError)


def unpack(archive: bytes, limit: int) -> bytes:
    """The main KML file of a KMZ, which may be `limit` bytes long."""
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as folder:
            member = _main(folder.infolist())
            if member.compress_type not in _PACKINGS:
                raise BadFile("the archive is not packed with deflate, as a KMZ is")
            with folder.open(member) as file:
                data = file.read(limit + 1)  # the size that the archive states may be false
    except _DAMAGE as error:
        raise BadFile(f"the archive is damaged: {error}") from None
    except RuntimeError:
        raise BadFile("the archive is encrypted, or of a kind that cannot be read") from None
    if len(data) > limit:
        raise BadFile(f"its KML unpacks to more than the limit of {limit // MIB} MiB")
    return data


def _main(members: list[zipfile.ZipInfo]) -> zipfile.ZipInfo:
    """doc.kml, or else the only KML file at the least depth. macOS adds twins named ._*."""
    found = [m for m in members if m.filename.lower().endswith(".kml")]
    found = [m for m in found if not m.filename.rpartition("/")[2].startswith("._")]
    if not found:
        raise BadFile("holds no fence: the archive has no KML file")
    least = min(m.filename.count("/") for m in found)
    found = [m for m in found if m.filename.count("/") == least]
    found = [m for m in found if m.filename.lower() == "doc.kml"] or found
    if len(found) > 1:
        raise BadFile(f"the archive has {len(found)} KML files and no one doc.kml; unpack it")
    return found[0]


def read(text: str) -> Geofence:
    # Namespaces are not resolved: exporters use several, and prefixes that they never declare.
    parser = DefusedExpatParser()
    body = text.lstrip()  # a declaration must come first
    collector = _Collector(parser, text.count("\n", 0, len(text) - len(body)))
    parser.setContentHandler(collector)
    try:
        parser.feed(body)
        parser.close()
    except DefusedXmlException:
        raise BadFile("XML entities and external references are not allowed") from None
    except SAXParseException as error:
        line = (error.getLineNumber() or 1) + collector.skipped
        raise BadFile(f"line {line}: not valid XML: {error.getMessage()}") from None
    if not collector.fence.zones:
        raise BadFile("holds no fence: it has no Polygon; paths, points and links do not count")
    return collector.fence


class _Collector(ContentHandler):
    """Gathers the zones as the parser meets them, and keeps no tree."""

    def __init__(self, parser: Any, skipped: int) -> None:
        super().__init__()
        self.fence, self.skipped = Geofence([], "any"), skipped  # lines before the parser's first
        self._parser = parser
        self._open: Counter[str] = Counter()
        self._depth = 0
        self._text: list[str] = []
        self._outlines: list[Ring] = []
        self._holes: list[Ring] = []
        self._lines: dict[str, int] = {}

    def startElement(self, name: str, attrs: Any) -> None:
        tag = _tag(name)
        self._lines[tag] = line = self._parser.getLineNumber() + self.skipped
        if tag == "polygon" and self._open[tag]:
            raise BadFile(f"line {line}: a Polygon inside a Polygon")
        self._open[tag] += 1
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise BadFile("is nested too deeply")
        if tag in _NO_AREA:
            self.fence.left_out.append(f"the {name} on line {line}")

    def characters(self, content: str) -> None:
        if self._open["coordinates"] and self._open["linearring"]:
            self._text.append(content)

    def endElement(self, name: str) -> None:
        tag = _tag(name)
        self._open[tag] -= 1
        self._depth -= 1
        where = f"line {self._lines[tag]}"
        if tag == "linearring":
            ring, self._text = _ring("".join(self._text), where), []
            if not self._open["polygon"]:
                self.fence.zones.append(Zone(where, None, (ring,)))
            else:
                (self._holes if self._open["innerboundaryis"] else self._outlines).append(ring)
        elif tag == "polygon":
            if len(self._outlines) != 1:
                raise BadFile(f"{where}: a Polygon has one outer ring, not {len(self._outlines)}")
            self.fence.zones.append(Zone(where, None, (*self._outlines, *self._holes)))
            self._outlines, self._holes = [], []


def _tag(name: str) -> str:
    return name.rpartition(":")[2].lower()


def _ring(text: str, where: str) -> Ring:
    places = []
    for word in " ".join(text.split()).replace(", ", ",").replace(" ,", ",").split():
        if len(numbers := word.split(",")) not in (2, 3):
            raise BadFile(f"{where}: {word[:60]!r} is not longitude,latitude,altitude")
        places.append(zones.place(numbers[1], numbers[0], where))
    return zones.ring(places, where)
