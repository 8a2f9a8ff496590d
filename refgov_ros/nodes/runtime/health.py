"""A node's line on /diagnostics and in the log."""

import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from refgov_ros.control.status import Status
from refgov_ros.interfaces import topics
from refgov_ros.nodes.runtime.base import qos, soon, stamp_of

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_HEARTBEAT = 1.2  # s, at most
_HASTE = 0.2  # s between two lines when the state changes
_LOG_PAUSE = 10.0  # s before the same complaint is logged again
_REMEMBERED = 3.0  # s for which a rejected message keeps the level at WARN


def level_of(status: Status) -> bytes:
    return OK if status is Status.OK else ERROR if status.failure else WARN


class Health:
    """For any rclpy node. Tell it every state, and `publish` whenever it is `due`."""

    def __init__(self, node: Any) -> None:
        self._log = node.get_logger()
        self._name, self._vehicle = node.get_fully_qualified_name(), node.get_namespace()[1:]
        topic = topics.DIAGNOSTICS
        self._publisher = node.create_publisher(DiagnosticArray, topic.name, qos(topic.offered))
        self._state = OK, "ok", ""
        self._unsaid: tuple[bytes, str, str] | None = None  # an error that may be over already
        self._rejected: dict[str, tuple[int, str]] = {}
        self._logged: dict[str, float] = {}
        self._published_at = self._rejected_at = -math.inf
        self._changed, self._pause = False, _HEARTBEAT

    def set(self, level: bytes, state: str, cause: str = "") -> None:
        if (level, state, cause) == self._state:
            return
        self._state, self._changed = (level, state, cause), True
        if level == ERROR:
            self._unsaid = self._unsaid or self._state
            self._complain(state, f"{state}: {cause}")

    def wait(self, state: str, cause: str) -> None:
        """A wait that may be a wrong setting, and so must show in the terminal too."""
        if (WARN, state, cause) != self._state:
            self.set(WARN, state, cause)
            self._complain(state, f"{state}: {cause}")

    def reject(self, what: str, why: str) -> None:
        """Count an input that was not used."""
        self._rejected[what] = self._rejected.get(what, (0, ""))[0] + 1, why
        self._rejected_at, self._changed = time.monotonic(), True
        self._complain(what, f"rejected {what}: {why}")

    def due(self, now: float) -> bool:
        return now - self._published_at >= (_HASTE if self._changed else self._pause)

    def publish(self, now: float, stamp: int | None = None, **values: object) -> None:
        level, state, cause = said = self._unsaid or self._state
        self._published_at, self._unsaid, self._changed = now, None, said != self._state
        self._pause = soon(_HEARTBEAT)
        if level == OK and now - self._rejected_at < _REMEMBERED:
            level = WARN
        values = {"status": state, "cause": cause, **values}
        for what, (count, why) in self._rejected.items():
            values[f"rejected {what}"] = f"{count}, the last because {why}"
        status = DiagnosticStatus(
            level=level,
            name=self._name,
            message=f"{state}: {cause}" if cause else state,
            hardware_id=self._vehicle,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = stamp_of(time.time_ns() if stamp is None else stamp)
        self._publisher.publish(message)

    def _complain(self, key: str, text: str) -> None:
        if (now := time.monotonic()) - self._logged.get(key, -math.inf) >= _LOG_PAUSE:
            self._logged[key] = now
            self._log.warning(text)
