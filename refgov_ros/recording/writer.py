"""Writes a rosbag2 folder (MCAP) that stays readable whenever the writer dies."""

import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

from rosbags import interfaces
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer, WriterError
from rosbags.rosbag2.storage_mcap import McapWriter

from refgov_ros.errors import InputError
from refgov_ros.interfaces.definitions import (
    FORMAT,
    RECORDING_TOPIC,
    SCENARIO_TOPIC,
    STRING,
    typestore,
)
from refgov_ros.recording.attachments import FILES_TOPIC, pack
from refgov_ros.recording.zstd import zstd
from refgov_ros.resources import release
from refgov_ros.scenario import Scenario

SYNC_PERIOD = 0.4  # s; leaves the disk the rest of a second
_CHECKED: dict[int, int] = {
    zstd.CompressionParameter.checksum_flag: 1,
    zstd.CompressionParameter.compression_level: 1,
}


class RecordingError(Exception):
    """The disk took no more. What was written before stays readable."""


class BagWriter:
    """Takes serialized messages. A thread of its own puts them on the disk.

    `source` is the backend, or "simulate". `facts` are kept in the recording, as JSON.
    """

    def __init__(
        self, folder: str | Path, scenario: Scenario, source: str = "sim", **facts: Any
    ) -> None:
        self.folder = Path(folder)
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._failure: RecordingError | None = None
        self._topics: dict[str, interfaces.Connection] = {}
        try:
            # Version 9 spells QoS in a way that Humble cannot read; later releases read both.
            self._bag = Writer(self.folder, version=8, storage_plugin=StoragePlugin.MCAP)
            self._bag.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._bag.open()
            self._file = cast(McapWriter, self._bag.storage)
            for parent in (self.folder, self.folder.absolute().parent):
                _sync(parent)
        except WriterError:
            raise InputError(f"{folder}: already exists and is never overwritten") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot record there: {error.strerror}") from error
        self._file.compressor = lambda chunk: zstd.compress(chunk, options=_CHECKED)
        self._bag.set_custom_data("refgov_format", str(FORMAT))
        about = json.dumps({"format": FORMAT, "release": release(), "source": source, **facts})
        files = {FILES_TOPIC: pack(scenario.files)} if scenario.files else {}
        self._preamble = {RECORDING_TOPIC: about, **files, SCENARIO_TOPIC: scenario.text}
        for topic in self._preamble:
            self.add(topic, STRING, reliable=True, latched=True)
        self._syncer = threading.Thread(target=self._keep_syncing, name="bag sync", daemon=True)
        self._syncer.start()

    def add(self, topic: str, kind: str, reliable: bool = True, latched: bool = False) -> None:
        """Declare a topic, with the QoS that it is to be played back with. Twice is harmless."""
        if topic in self._topics:
            return
        definition, digest = _definition(kind)
        with self._lock:
            self._topics[topic] = self._bag.add_connection(
                topic,
                kind,
                msgdef=definition,
                rihs01=digest,
                offered_qos_profiles=[_qos(reliable, latched)],
            )

    def write(self, topic: str, nanoseconds: int, data: bytes | memoryview) -> None:
        """Raises `RecordingError` once the disk has failed, also if the thread found that out."""
        with self._lock:
            if self._failure is not None:
                raise self._failure
            try:
                if self._preamble:  # only now is it known when the recording starts
                    self._introduce(nanoseconds)
                self._append(self._topics[topic], nanoseconds, data)
            except OSError as error:
                raise self._fail(error) from error

    def sync(self) -> None:
        """Put everything so far on the disk."""
        with self._guarded():
            with self._lock:
                if not self._file.chunk.msgs:
                    return
                self._file.close_chunk()
                self._file.bio.flush()
            os.fsync(self._file.bio.fileno())  # unlocked: a slow disk must not hold up `write`

    def close(self) -> None:
        """Write the index and metadata.yaml. Raises `RecordingError` if the disk ever failed."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._syncer.join()
        try:
            with self._guarded(), self._lock:
                self._introduce(0)
                self._bag.close()
                for path in (self._file.path, self._bag.metapath, self.folder):
                    _sync(path)
        finally:
            with suppress(OSError):
                self._bag.abort()

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _introduce(self, nanoseconds: int) -> None:
        store, preamble, self._preamble = typestore(), self._preamble, {}
        for topic, text in preamble.items():
            data = store.serialize_cdr(store.types[STRING](text), STRING)
            self._append(self._topics[topic], nanoseconds, data)

    def _append(self, topic: interfaces.Connection, time: int, data: bytes | memoryview) -> None:
        # `Writer.write` would search all topics for each message, which a large swarm feels.
        bag = self._bag
        self._file.write(topic, time, data)
        bag.counts[topic.id] += 1
        bag.min_timestamp = min(bag.min_timestamp, time)
        bag.max_timestamp = max(bag.max_timestamp, time)

    def _keep_syncing(self) -> None:
        with suppress(RecordingError):  # kept for the next `write`
            while not self._closing.wait(SYNC_PERIOD):
                self.sync()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        if self._failure is not None:
            raise self._failure
        try:
            yield
        except OSError as error:
            raise self._fail(error) from error

    def _fail(self, error: OSError) -> RecordingError:
        self._failure = RecordingError(
            f"{self.folder}: recording stopped: {error.strerror}; what came before is readable"
        )
        return self._failure


@cache
def _definition(kind: str) -> tuple[str, str]:
    store = typestore()
    return store.generate_msgdef(kind, ros_version=2)[0], store.hash_rihs01(kind)


def _qos(reliable: bool, latched: bool) -> interfaces.Qos:
    never = interfaces.QosTime(9223372036, 854775807)  # RMW_DURATION_INFINITE
    return interfaces.Qos(
        interfaces.QosHistory.KEEP_LAST,
        1 if latched else 10,
        interfaces.QosReliability["RELIABLE" if reliable else "BEST_EFFORT"],
        interfaces.QosDurability["TRANSIENT_LOCAL" if latched else "VOLATILE"],
        never,
        never,
        interfaces.QosLiveliness.AUTOMATIC,
        never,
        False,
    )


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
