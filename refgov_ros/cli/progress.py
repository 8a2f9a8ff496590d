"""The progress of a live run, on standard error: a bar on a terminal, and a few lines in a log."""

import math
from contextlib import suppress

from rich import progress
from rich.console import Console

_LINES = 10  # in a log, for a run whose length is known
_OTHERWISE = 10.0  # s between lines


class RunProgress:
    """Shows how far a live run has got."""

    def __init__(self, duration: float | None, quiet: bool) -> None:
        self._console, self._duration, self._quiet = Console(stderr=True), duration, quiet
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.BarColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=self._console,
            auto_refresh=False,
            transient=True,
            disable=quiet or not self._console.is_terminal,
        )
        self._task = self._bar.add_task("starting the nodes", total=duration)
        self._line = -1

    def __enter__(self) -> "RunProgress":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            with suppress(OSError):
                self._bar.stop()

    def say(self, text: str, always: bool = True) -> None:
        if always or not self._quiet:
            with suppress(OSError):  # a terminal that has gone must not end a flight
                self._console.print(text, markup=False, highlight=False, soft_wrap=True)

    def show(self, t: float, distance: float | None) -> None:
        text = f"{t:6.1f} s" + (f" of {self._duration:g}" if self._duration else "")
        if distance is not None:
            text += f", {distance:.3g} m from the optimum"
        if not self._bar.disable:
            with suppress(OSError):
                self._bar.update(self._task, completed=t, description=text, refresh=True)
            return
        line = math.floor(t / (self._duration / _LINES if self._duration else _OTHERWISE))
        if line > self._line:
            self._line = line
            self.say(text, always=False)
