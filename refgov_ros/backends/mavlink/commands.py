"""Commands, changes of mode and parameters: each is asked for again until it is answered."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from refgov_ros.backends.mavlink.connection import AUTOPILOT, Connection
from refgov_ros.backends.mavlink.dialects import Dialect
from refgov_ros.backends.mavlink.telemetry import Telemetry
from refgov_ros.backends.steps import PATIENCE, RequestRefused, Steps, wait_until

RETRY = 0.5  # s
_EFFECT_TIME = 2.0  # s in which a command that was carried out shows in the telemetry
_ACCEPTED = (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS)


class Commands:
    """The exchanges with one autopilot that take more than a tick."""

    def __init__(self, connection: Connection, telemetry: Telemetry, dialect: Dialect) -> None:
        self._connection, self._telemetry, self._dialect = connection, telemetry, dialect
        self.expected: frozenset[str] = frozenset()  # a change to any other mode is not ours

    @contextmanager
    def expecting(self, *modes: str) -> Iterator[None]:
        before, self.expected = self.expected, self.expected.union(modes)
        try:
            yield
        finally:
            self.expected = before

    def set_mode(self, mode: str, seconds: float = PATIENCE) -> Steps:
        if self._telemetry.mode == mode:
            return
        values = self._dialect.mode_values(mode)
        with self.expecting(mode):
            yield from self.run(
                f"enter {mode}",
                (mavlink.MAV_CMD_DO_SET_MODE, *values),
                lambda: self._telemetry.mode == mode,
                seconds,
            )

    def run(
        self,
        what: str,
        command: tuple[float, ...],
        done: Callable[[], bool],
        seconds: float = PATIENCE,
    ) -> Steps:
        """`command` is its id and values. It has succeeded once its effect shows, as `done`."""
        telemetry, results, number = self._telemetry, self._telemetry.results, int(command[0])
        results.pop(number, None)
        telemetry.text = ""
        for attempt in range(round(seconds / RETRY)):
            self._connection.command(number, *command[1:], attempt=attempt)
            if (yield from wait_until(lambda: number in results or done(), RETRY)):
                break
        else:
            raise RequestRefused(f"the autopilot did not answer the command to {what}")
        if done() or results[number] in _ACCEPTED:
            if not (yield from wait_until(done, seconds)):
                raise RequestRefused(f"the autopilot did not {what} within {seconds:g} s")
            return
        # If an acknowledgement was lost, a repeat may be refused because the first was obeyed.
        if attempt and (yield from wait_until(done, _EFFECT_TIME)):
            return
        yield from wait_until(lambda: telemetry.text, RETRY)
        cause = telemetry.text or f"MAV_RESULT {results[number]}; a ground station shows why"
        raise RequestRefused(f"the autopilot refused to {what}: {cause}")

    def read(self, names: Sequence[str]) -> Generator[None, float, dict[str, float]]:
        """The present values of parameters."""
        known, connection = self._telemetry.parameters, self._connection
        known.clear()

        def missing() -> list[str]:
            return [name for name in names if name not in known]

        for _ in range(round(PATIENCE / RETRY)):
            for name in missing():
                connection.send(
                    mavlink.MAVLink_param_request_read_message(
                        connection.system, AUTOPILOT, name.encode(), -1
                    )
                )
            if (yield from wait_until(lambda: not missing(), RETRY)):
                return dict(known)
        raise RequestRefused(f"the autopilot did not report {', '.join(missing())}")
