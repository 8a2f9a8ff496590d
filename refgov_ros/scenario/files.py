"""The files that a scenario names: from the disk, or from the copies that a recording holds."""

import os
import stat
from collections.abc import Mapping
from pathlib import Path

MIB = 2**20
MAX_TOTAL = 128 * MIB  # of all the files of a scenario, which one message of a recording holds


class BadFile(Exception):
    """What is wrong with such a file. The caller adds its name and the key that gave it."""


def path_of(name: str, folder: Path) -> str:
    """The absolute path that a scenario in `folder` means by `name`."""
    return os.path.join(folder.absolute(), os.path.expanduser(name))


class Files:
    """Reads each file once and keeps it, under the path that was written.

    `place` is the folder that relative paths start from, or else all the files that there are:
    then nothing is opened, whatever path is asked for.
    """

    def __init__(self, place: Path | Mapping[str, bytes]) -> None:
        self._place = place
        self.used: dict[str, bytes] = {}

    def read(self, name: str, limit: int) -> bytes:
        """The contents, which may be `limit` bytes long."""
        if name not in self.used:
            self.used[name] = self._fetch(name, limit)
        if len(self.used[name]) > limit:
            raise BadFile(f"is larger than the limit of {limit // MIB} MiB")
        if sum(map(len, self.used.values())) > MAX_TOTAL:
            raise BadFile(f"takes the scenario's files past the limit of {MAX_TOTAL // MIB} MiB")
        return self.used[name]

    def _fetch(self, name: str, limit: int) -> bytes:
        if not isinstance(self._place, Path):
            if name not in self._place:
                raise BadFile("is not in the recording; name the scenario's own file instead")
            return self._place[name]
        try:
            path = Path(path_of(name, self._place))
            if not stat.S_ISREG(mode := os.stat(path).st_mode):  # a pipe would block for ever
                raise BadFile("is a folder" if stat.S_ISDIR(mode) else "is not a regular file")
            with path.open("rb") as file:
                return file.read(limit + 1)
        except FileNotFoundError:
            raise BadFile(f"no such file: {path}") from None
        except OSError as error:
            raise BadFile(f"cannot be read: {error.strerror}") from None
        except ValueError:
            raise BadFile("is no valid path") from None
