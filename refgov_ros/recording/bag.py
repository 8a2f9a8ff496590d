"""One rosbag2 recording: a folder of files, or a single file."""

import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from refgov_ros.errors import InputError
from refgov_ros.recording import storage

_METADATA = "metadata.yaml"


class Bag:
    """`losses` says what is missing from it, and grows as it is read. `notes` cost no data."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        if self.path.name == _METADATA:
            self.path = self.path.parent
        self.losses: dict[str, None] = {}  # an ordered set
        self.notes: list[str] = []
        try:
            self._files = self._find_files()
        except OSError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}") from error

    def messages(self, wanted: storage.Wanted) -> Iterator[storage.Message]:
        for file in self._files:

            def complain(text: str, file: Path = file) -> None:
                self.losses[f"{file} {text}"] = None

            try:
                yield from storage.read(file, wanted, complain)
            except OSError as error:
                complain(f"could not be read to its end: {error.strerror}")

    def _find_files(self) -> list[Path]:
        folder = self.path.is_dir()
        self.path.stat()
        found = list(self.path.iterdir()) if folder else [self.path]
        found = [f for f in found if f.name.endswith(storage.SUFFIXES) and f.is_file()]
        # A recorder that died while compressing a file leaves the whole one beside the part.
        found = [f for f in found if f.suffix != ".zstd" or f.with_suffix("") not in found]
        files = sorted(filter(storage.is_storage, found), key=_split_order)
        if not files:
            raise InputError(f"{self.path}: not a rosbag2 recording: no MCAP or sqlite3 data there")
        for file in sorted(set(found) - set(files)):
            self.losses[f"{file} is empty or damaged"] = None
        if folder:
            self._check_against_metadata(found)
        elif self.path.name in (listed := _listed(self.path.parent) or []) and len(listed) > 1:
            self.notes.append(f"this is about one of {len(listed)} files in {self.path.parent}")
        return files

    def _check_against_metadata(self, found: list[Path]) -> None:
        if (listed := _listed(self.path)) is None:
            text = f"{self.path} has no readable {_METADATA}"
            if all(map(storage.is_mcap, found)):
                self.notes.append(text)  # an MCAP file itself shows whether it was closed
            else:
                self.losses[f"{text}: its recorder was killed, or is still running"] = None
            return
        names = {file.name.removesuffix(".zstd") for file in found}
        for name in listed:
            if name.removesuffix(".zstd") not in names:
                self.losses[f"{self.path / name} is missing"] = None


def _listed(folder: Path) -> list[str] | None:
    """The names of the files that a folder's metadata lists, if it can be read."""
    try:
        text = (folder / _METADATA).read_bytes()
        about = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        return [Path(p).name for p in about["rosbag2_bagfile_information"]["relative_file_paths"]]
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return None


def _split_order(file: Path) -> list[str | int]:
    """So that bag_10 comes after bag_9."""
    parts = re.split(r"([0-9]+)", file.name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
