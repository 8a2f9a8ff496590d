"""Work that takes several ticks, as a generator. It is sent the time once a tick."""

from collections.abc import Callable, Generator

Steps = Generator[None, float, None]

PATIENCE = 5.0  # s for an answer from a vehicle


class RequestRefused(Exception):
    """The request is not carried out, for the reason given."""


def wait_until(done: Callable[[], object], seconds: float) -> Generator[None, float, bool]:
    """Use with `yield from`. True if `done` came about within so many seconds of the next tick."""
    deadline = None
    while not done():
        now = yield
        deadline = now + seconds if deadline is None else deadline
        if now >= deadline:
            return bool(done())
    return True


def expect(done: Callable[[], object], failure: str, seconds: float = PATIENCE) -> Steps:
    """As `wait_until`, and refuse the request if the time runs out."""
    if not (yield from wait_until(done, seconds)):
        raise RequestRefused(f"{failure} within {seconds:g} s")


def pause(seconds: float) -> Steps:
    """At least until the next tick."""
    yield from wait_until(lambda: False, seconds)


def perform(steps: Steps | None, interrupted: Callable[[], object] = lambda: False) -> Steps:
    """Run a link's steps, if it has any, until they end or are `interrupted`."""
    if steps is None:
        return
    try:
        next(steps)
        while True:
            now = yield
            if interrupted():
                return
            steps.send(now)
    except StopIteration:
        return
    finally:
        steps.close()
