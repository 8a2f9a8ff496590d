"""A tracker's `boot`, which must rise from one start to the next. Needs no ROS.

The wall clock alone would do, but a flight computer without a battery starts in the past.
"""

import os
import time
from collections.abc import Callable
from pathlib import Path

_STEP = 10**8  # governor periods that one start may last: 58 days at 20 Hz
_CEILING = 2**52 - 2 * _STEP  # a float must hold a boot, and all that counts up from it


def boot_file(vehicle: str) -> Path:
    home = os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros")
    return Path(home, "refgov_ros", f"{vehicle}.boot")


def next_boot(file: Path | None, warn: Callable[[str], None], last: int = 0) -> int:
    """Microseconds on the wall clock, or a wide step above `last` and the number in `file`."""
    if file is not None:
        last = max(last, _stored(file, warn))
    boot = min(max(time.time_ns() // 1000, last + _STEP), _CEILING)
    if file is not None:
        try:
            _store(file, boot)
        except OSError as error:
            warn(
                f"{file}: cannot be written: {error.strerror}; the next start must go by the "
                "clock alone. Set ROS_HOME to a writable folder"
            )
    return boot


def _stored(file: Path, warn: Callable[[str], None]) -> int:
    try:
        if 0 <= (number := int(file.read_bytes())) < _CEILING:
            return number
    except (FileNotFoundError, NotADirectoryError):
        return 0
    except OSError as error:
        warn(f"{file}: cannot be read: {error.strerror}; going by the clock alone")
        return 0
    except ValueError:
        pass
    warn(f"{file}: does not hold the number of a start; going by the clock alone")
    return 0


def _store(file: Path, boot: int) -> None:
    """Whole and on the disk, since the next start may well follow a power cut."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with open(draft := file.with_suffix(".new"), "w", encoding="ascii") as stream:
        print(boot, file=stream, flush=True)
        os.fsync(stream.fileno())
    draft.replace(file)
    folder = os.open(file.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
