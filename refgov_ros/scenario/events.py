"""The `events` list."""

from collections.abc import Iterable, Mapping
from typing import Any, get_args

from refgov_ros.scenario import schema
from refgov_ros.scenario.fields import sized
from refgov_ros.scenario.graph import index_of
from refgov_ros.scenario.reader import Key, Refusal
from refgov_ros.scenario.values import ODOMETRY_FAULTS, Event, EventKind
from refgov_ros.scenario.vehicles import frozen

_KINDS: tuple[EventKind, ...] = get_args(EventKind)
_COMPANIONS = {"vehicles": ("target",), "seconds": ODOMETRY_FAULTS, "by": ("jump_odometry",)}
_REQUIRED = ("seconds", "by")


def build(event: schema.EventSchema, indices: Mapping[str, int], dimension: int, key: Key) -> Event:
    given = event.given()
    kinds = [kind for kind in _KINDS if kind in given]
    if len(kinds) > 1:
        raise Refusal(key, f"one event does one thing, and this has {' and '.join(kinds)}")
    if not kinds:
        raise Refusal(key, f"does nothing; add one of: {', '.join(_KINDS)}")
    kind = kinds[0]
    for companion, owners in _COMPANIONS.items():
        if companion in given and kind not in owners:
            raise Refusal((*key, companion), f"belongs with {', '.join(owners)}, not with {kind}")
        if companion not in given and companion in _REQUIRED and kind in owners:
            raise Refusal((*key, companion), "is required")
    value, where = given[kind], (*key, kind)
    if not value:
        raise Refusal(where, "must be true" if kind == "heal" else "is empty")

    details: dict[str, Any] = {}
    if kind == "target":
        details["target"] = frozen(sized(value, dimension, where))
        if event.vehicles is not None:
            details["vehicles"] = _group(event.vehicles, indices, set(), (*key, "vehicles"))
    elif kind == "offsets":
        details["offsets"] = {
            index_of(name, indices, (*where, name)): frozen(sized(at, dimension, (*where, name)))
            for name, at in value.items()
        }
    elif kind == "partition":
        seen: set[int] = set()
        groups = [_group(names, indices, seen, (*where, i)) for i, names in enumerate(value)]
        details["groups"] = tuple(groups)
    elif kind == "swap_odometry":
        if len(value) != 2:
            raise Refusal(where, f"names two vehicles, not {len(value)}")
        details["vehicles"] = _group(value, indices, set(), where)
    elif kind != "heal":
        details["vehicle"] = index_of(value, indices, where)
    if event.by is not None:
        details["by"] = frozen(sized(event.by, dimension, (*key, "by")))
    return Event(event.at, kind, seconds=event.seconds or 0.0, **details)


def _group(
    names: Iterable[str], indices: Mapping[str, int], seen: set[int], key: Key
) -> tuple[int, ...]:
    group = []
    for place, name in enumerate(names):
        group.append(index_of(name, indices, (*key, place)))
        if group[-1] in seen:
            raise Refusal((*key, place), f"{name} is named twice")
        seen.add(group[-1])
    if not group:
        raise Refusal(key, "names no vehicle")
    return tuple(group)
