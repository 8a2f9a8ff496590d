"""A controller's own time, which follows the stamps of its input and never falls. Needs no ROS."""

from enum import Enum, auto

_SECOND = 1_000_000_000


class Arrival(Enum):
    """How an input's stamp stands to that of the last one taken."""

    NEW = auto()
    REPEAT = auto()
    OLD = auto()  # overtaken by a later one
    REWOUND = auto()  # simulated time has jumped back: start afresh


class InputClock:
    """Stamps and clock readings are nanoseconds.

    The clock only measures silences: it is the monotonic one, or /clock if `simulated`. Stamps are
    compared with each other alone, so they may be hours from it.
    """

    def __init__(self, longest: float, simulated: bool) -> None:
        """No step is longer than `longest` seconds, so that no model is propagated that far."""
        self._longest, self._simulated = round(longest * _SECOND), simulated
        self._time = 0
        self.stamp: int | None = None  # of now, on the input's clock
        self._input: int | None = None  # the last input's stamp
        self._heard: int | None = None  # the clock when it came

    @property
    def time(self) -> float:
        return self._time / _SECOND

    def classify(self, stamp: int) -> Arrival:
        if self._input is None or stamp > self._input:
            return Arrival.NEW
        if stamp == self._input:
            return Arrival.REPEAT
        if self._input - stamp <= self._longest:
            return Arrival.OLD
        return Arrival.REWOUND if self._simulated else Arrival.NEW

    def since_input(self, stamp: int) -> float:
        """Seconds either way."""
        return float("inf") if self._input is None else abs(stamp - self._input) / _SECOND

    def take(self, stamp: int, monotonic: int) -> None:
        """Move on to an input that is NEW."""
        if self._input is not None and self.stamp is not None:
            step = stamp - self._input
            if not self._simulated and self._heard is not None:
                elapsed = monotonic - self._heard
                if not 0 < step <= elapsed + self._longest:  # the source's clock has been set
                    step = elapsed
            self._advance(step - (self.stamp - self._input))
        self.stamp = self._input = stamp
        self._heard = None if self._simulated else monotonic

    def bridge(self, clock: int, least: float) -> bool:
        """Move on without an input, if the clock says that `least` seconds have passed."""
        if self._input is None:
            due = clock
            if self.stamp is None or clock < self.stamp - self._longest:
                self.stamp = clock
                return True
        else:
            # An input need not come with a /clock, so its silence counts from the next one.
            self._heard = clock if self._heard is None else min(self._heard, clock)
            due = self._input + clock - self._heard
        assert self.stamp is not None
        if due - self.stamp < least * _SECOND:
            return False
        self._advance(due - self.stamp)
        self.stamp = due
        return True

    def _advance(self, dt: int) -> None:
        self._time += min(max(dt, 0), self._longest)
