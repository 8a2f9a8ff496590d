"""The messages of one MCAP or sqlite3 file, as far as they can be read.

`rosbags` refuses a file whose writer died, and that is the one most in need of reading. So the
files are scanned here, from the front, without their indexes.
"""

import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO

from rosbags.rosbag2 import ReaderError
from rosbags.rosbag2.storage_mcap import decompress

from refgov_ros.recording.zstd import zstd

Message = tuple[int, str, bytes]  # the recorder's time in ns, the topic, and CDR
Wanted = Callable[[str, str], bool]  # of a topic and its type
Complain = Callable[[str], None]  # takes the news that messages were lost

SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_MCAP, _SQLITE, _ZSTD = b"\x89MCAP0\r\n", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F
_LARGEST = 2**29  # bytes in one record; a longer one is damage
_RECORD, _MESSAGE_HEAD = struct.Struct("<BQ"), struct.Struct("<HIQ")
_DAMAGE = (ReaderError, RuntimeError, ValueError, EOFError, struct.error, zstd.ZstdError)


def is_storage(path: Path) -> bool:
    """Whether the file starts as one of the two formats does."""
    try:
        with _open(path) as file:
            return file.read(len(_SQLITE)).startswith((_MCAP, _SQLITE))
    except _DAMAGE:
        return False


def is_mcap(path: Path) -> bool:
    return path.name.removesuffix(".zstd").endswith(".mcap")


def read(path: Path, wanted: Wanted, complain: Complain) -> Iterator[Message]:
    """In the order of recording."""
    reader = (
        _Mcap(wanted, complain).read(path) if is_mcap(path) else _sqlite(path, wanted, complain)
    )
    for message in reader:
        if message[2].startswith(_ZSTD):  # --compression-mode message; CDR starts with a zero
            try:
                message = *message[:2], zstd.ZstdDecompressor().decompress(message[2], _LARGEST)
            except zstd.ZstdError:
                complain("has damaged messages")
                continue
        yield message


def _open(path: Path) -> IO[bytes]:
    return zstd.open(path, "rb") if path.suffix == ".zstd" else path.open("rb")  # type: ignore


class _Mcap:
    def __init__(self, wanted: Wanted, complain: Complain) -> None:
        self._wanted, self._complain = wanted, complain
        self._kinds: dict[int, str] = {}
        self._topics: dict[int, str] = {}

    def read(self, path: Path) -> Iterator[Message]:
        with _open(path) as file:
            try:
                file.read(len(_MCAP))
                while True:
                    head = file.read(_RECORD.size)
                    code, size = _RECORD.unpack(head)
                    if code == _DATA_END:
                        return
                    if code == 0 or size > _LARGEST:
                        break
                    if len(body := file.read(size)) < size:
                        # Half a compressed chunk has no checksum, and may unpack to anything.
                        if code == _CHUNK and _text(body, 28) == ("", 32):
                            yield from self._records(body[40:].rstrip(b"\0\xff"), partial=True)
                        break
                    if code == _CHUNK:
                        yield from self._chunk(body)
                    else:
                        yield from self._records(head + body)
            except _DAMAGE:
                pass
        self._complain("was cut short: its recorder was killed, or is still running")

    def _chunk(self, body: bytes) -> list[Message]:
        try:
            size, checksum = struct.unpack_from("<QI", body, 16)
            compression, at = _text(body, 28)
            if size > _LARGEST:
                raise ValueError
            return self._records(decompress(body[at + 8 :], compression, size, checksum))
        except _DAMAGE:
            self._complain("has damaged parts, which were skipped")
            return []

    def _records(self, data: bytes, partial: bool = False) -> list[Message]:
        found, topics, at, end = [], self._topics, 0, len(data)
        record, message = _RECORD.unpack_from, _MESSAGE_HEAD.unpack_from
        while at < end:
            code, size = record(data, at) if at + _RECORD.size <= end else (0, end)
            at += _RECORD.size
            if at + size > end:
                if partial:
                    break
                raise ValueError
            if code == _MESSAGE:
                channel, _, time = message(data, at)
                if channel in topics:
                    found.append((time, topics[channel], data[at + 22 : at + size]))
            elif code == _SCHEMA:
                self._kinds[struct.unpack_from("<H", data, at)[0]] = _text(data, at + 2)[0]
            elif code == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", data, at)
                topic = _text(data, at + 4)[0]
                if self._wanted(topic, self._kinds.get(schema, "")):
                    topics[channel] = topic
            elif code == 0:
                raise ValueError  # blocks that a power cut left empty
            at += size
        return found


def _text(data: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + struct.unpack_from("<I", data, at)[0]
    return data[at + 4 : end].decode(errors="replace"), end


def _sqlite(path: Path, wanted: Wanted, complain: Complain) -> Iterator[Message]:
    with ExitStack() as stack:
        logs = [p for end in ("-wal", "-journal") if (p := Path(f"{path}{end}")).is_file()]
        address = f"{path.absolute().as_uri()}?immutable=1"
        if path.suffix == ".zstd" or any(log.stat().st_size for log in logs):
            # Recovering a log writes, so it is done on a copy.
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.name
            with _open(path) as source, copy.open("wb") as target:
                try:
                    shutil.copyfileobj(source, target)
                except _DAMAGE:
                    complain("was cut short")
            for log in logs:
                shutil.copyfile(log, copy.with_name(log.name))
            address = copy.as_uri()
        try:
            database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            database.execute("PRAGMA writable_schema = ON")  # or a short file is refused whole
            listed = database.execute("SELECT id, name, type FROM topics").fetchall()
            topics = {int(key): name for key, name, kind in listed if wanted(str(name), str(kind))}
            for time, key, data in database.execute(
                "SELECT CAST(timestamp AS INTEGER), topic_id, CAST(data AS BLOB) FROM messages "
                f"WHERE topic_id IN ({','.join(map(str, topics))}) ORDER BY id"
            ):
                yield time or 0, topics[key], data or b""
        except sqlite3.DatabaseError as error:
            complain(f"could not be read to its end: {error}")
