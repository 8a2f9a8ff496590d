"""What `lease` needs of a scenario, and the events by which vehicles come and go."""

from collections.abc import Sequence

from refgov_ros.control.swarm import MOST_ON_ROLL, Swarm
from refgov_ros.scenario.reader import Refusal
from refgov_ros.scenario.values import Event

_SHORTEST_LEASE = 10  # governor periods: a few lost messages must not end it
_OF_THE_ROLL = ("leave", "join", "retire")


def check(swarm: Swarm, events: Sequence[Event]) -> None:
    """`events` are in the file's order."""
    too_many = f"works for up to {MOST_ON_ROLL} vehicles, not {len(swarm.vehicles)}"
    if swarm.lease:
        if not swarm.separation:
            cause = "lets vehicles fly round a silent one, and so needs `separation`"
            raise Refusal(("lease",), cause)
        if not swarm.law.robust:
            raise Refusal(("lease",), f"needs law robust, not {swarm.law.name}")
        if not swarm.keeps_roll:
            raise Refusal(("lease",), too_many)
        if swarm.lease < (least := _SHORTEST_LEASE / swarm.law.rate):
            cause = f"must be at least {_SHORTEST_LEASE} of the governor's periods, {least:g} s"
            raise Refusal(("lease",), cause)
    off: set[int | None] = set()
    for place, event in sorted(enumerate(events), key=lambda pair: pair[1].at):
        key = ("events", place, event.kind)
        name = "" if event.vehicle is None else swarm.names[event.vehicle]
        if event.kind in _OF_THE_ROLL and swarm.separation and not swarm.keeps_roll:
            raise Refusal(key, f"with `separation`, it {too_many}")
        if event.kind == "power_on":
            if event.vehicle not in off:
                raise Refusal(key, f"{name} is on; for a late start, add `power_off` at 0")
            off.remove(event.vehicle)
        elif event.kind == "power_off":
            off.add(event.vehicle)
