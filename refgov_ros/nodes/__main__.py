"""`python -m refgov_ros.nodes`, or `ros2 run refgov_ros nodes`: some nodes in one process."""

import argparse
import gc
import os
import select
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

KINDS = ("tracker", "governor", "simulator", "recorder", "viewer", "bridge")
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _arguments(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="nodes", description="Run refgov_ros nodes.")
    add = parser.add_argument
    add("--scenario", required=True, help="a file, or the name of a shipped one")
    add("--nodes", required=True, help=f"with commas between: {', '.join(KINDS)}")
    add("--vehicles", default="", help="with commas between; all by default")
    add("--absent", default="", help="with commas between; no one waits for these")
    add("--backend", default="sim")
    add("--plant", default="model")
    add("--out", type=Path, help="the recorder's folder")
    add("--duration", type=float, help="seconds after which the simulator ends")
    add("--speed", type=float, default=1.0)
    add("--free-running", dest="lockstep", action="store_false")
    add("--use-sim-time", action="store_true")
    add("--channel", type=int, help=argparse.SUPPRESS)  # a socket to `refgov run`
    found = parser.parse_args(words)
    found.nodes = list(dict.fromkeys(found.nodes.split(",")))
    if unknown := [kind for kind in found.nodes if kind not in KINDS]:
        parser.error(f"--nodes: {unknown[0]!r} is not one of {', '.join(KINDS)}")
    if "bridge" in found.nodes and len(found.nodes) > 1:
        parser.error("--nodes: a bridge needs a process of its own")
    if "recorder" in found.nodes and found.out is None:
        parser.error("--out: the recorder needs it")
    if not found.speed > 0:
        parser.error("--speed: must be above 0")
    return found


class _Parent:
    """Whoever started this process: it may send a signal, or be `refgov run`."""

    def __init__(self, channel: int | None) -> None:
        self._channel = None if channel is None else Connection(channel)
        self._signalled = False
        self.failed = False  # by a verdict that was printed here, with no `refgov run` to give it
        for number in _SIGNALS:
            signal.signal(number, self._on_signal)

    def _on_signal(self, *_: object) -> None:
        self._signalled = True

    def ignore(self) -> None:
        """Python takes its handlers away as it ends, and a late signal would then kill it."""
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def stopped(self) -> bool:
        """`refgov run` never writes to the channel, so anything to read means that it has died."""
        channels = [] if self._channel is None else [self._channel]
        return self._signalled or bool(select.select(channels, [], [], 0)[0])

    def tell(self, kind: str, value: Any) -> None:
        if self._channel is not None:
            with suppress(OSError):
                self._channel.send((kind, value))
        elif kind == "summary":
            from refgov_ros.sim.summary import headline

            print(headline(value), flush=True)
            self.failed = not value.passed


def main() -> int:
    words = sys.argv[1:]
    own = words.index("--ros-args") if "--ros-args" in words else len(words)
    options = vars(_arguments(words[:own]))
    parent = _Parent(options.pop("channel"))
    # The matrices are tiny, and a pool of threads in each process would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from refgov_ros.errors import InputError
    from refgov_ros.launcher.messages_build import ensure_messages
    from refgov_ros.launcher.plan import Setup, chosen, require_fit
    from refgov_ros.scenario import load

    try:
        kinds, scenario = options.pop("nodes"), load(options.pop("scenario"), verify=False)
        setup = Setup(**options)
        require_fit(scenario, setup)
        if "bridge" in kinds and not setup.entry.bridged:
            raise InputError(f"--nodes: the backend {setup.backend} has no bridge")
        if not chosen(scenario, setup.vehicles) and not {"recorder", "viewer"} & set(kinds):
            raise InputError("vehicles: these nodes need at least one")
        ensure_messages()
        from refgov_ros.nodes.runtime.host import Host

        host = Host(scenario, setup, parent.tell, [sys.argv[0], *words[own:]])
        try:
            host.start(kinds)
            gc.freeze()  # or a full collection would walk every import in the middle of a tick
            parent.tell("ready", None)
            host.spin(parent.stopped)
            host.depart()
        finally:
            parent.ignore()
            sound = host.close() and not parent.failed
            if sound and sys.exc_info()[0] is None:
                parent.tell("done", None)
            host.leave()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
