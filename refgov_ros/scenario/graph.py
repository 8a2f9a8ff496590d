"""Who hears whom."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from refgov_ros.errors import suggest
from refgov_ros.scenario import schema
from refgov_ros.scenario.fields import Positive, Section, shown, validated
from refgov_ros.scenario.reader import Key, Refusal

MAX_COMPLETE = 1000  # vehicles; half a million edges
Edges = tuple[tuple[int, int, float], ...]


class _Weight(Section):
    weight: Positive


def index_of(name: Any, indices: Mapping[str, int], key: Key) -> int:
    """The index of the vehicle that the file names at `key`."""
    if not isinstance(name, str):
        raise Refusal(key, f"must be a vehicle's name, not {shown(name)}")
    if name not in indices:
        raise Refusal(key, f"unknown vehicle {name[:80]!r}; {suggest(name, indices)}")
    return indices[name]


def build(data: Any, indices: Mapping[str, int]) -> tuple[Edges, bool]:
    """The edges as (sender, receiver, weight), and whether they are directed."""
    if not isinstance(data, dict):
        return tuple((a, b, 1.0) for a, b in sorted(_named(data, len(indices)))), False
    graph = validated(schema.GraphSchema, data, ("graph",))
    weights: dict[tuple[int, int], float] = {}
    for place, edge in enumerate(graph.edges):
        key: Key = ("graph", "edges", place)
        if len(edge) not in (2, 3):
            raise Refusal(key, "an edge is [from, to] or [from, to, weight]")
        a, b = (index_of(edge[end], indices, (*key, end)) for end in (0, 1))
        if a == b:
            raise Refusal(key, f"links {edge[0]} to itself")
        pair = (a, b) if graph.directed or a < b else (b, a)
        if pair in weights:
            raise Refusal(key, f"duplicate edge between {edge[0]} and {edge[1]}")
        weights[pair] = validated(_Weight, {"weight": edge[2]}, key).weight if edge[2:] else 1.0
    _require_connected(list(weights), graph.directed, list(indices))
    return tuple((a, b, weight) for (a, b), weight in sorted(weights.items())), graph.directed


def _named(name: Any, count: int) -> list[tuple[int, int]]:
    line = [(i, i + 1) for i in range(count - 1)]
    if name == "line":
        return line
    if name == "ring":
        return [*line, (0, count - 1)] if count > 2 else line
    if name == "complete":
        if count > MAX_COMPLETE:
            cause = f"a complete graph is limited to {MAX_COMPLETE} vehicles; use a sparse one"
            raise Refusal(("graph",), cause)
        return list(combinations(range(count), 2))
    if isinstance(name, str):
        hint = suggest(name, ("ring", "line", "complete"))
        raise Refusal(("graph",), f"unknown graph {name[:80]!r}; {hint}")
    raise Refusal(("graph",), f"must be ring, line, complete or {{edges: ...}}, not {shown(name)}")


def _require_connected(pairs: list[tuple[int, int]], directed: bool, names: Sequence[str]) -> None:
    back = [(b, a) for a, b in pairs]
    for links in (pairs, back) if directed else (pairs + back,):
        onward: list[list[int]] = [[] for _ in names]
        for a, b in links:
            onward[a].append(b)
        reached, frontier = {0}, [0]
        while frontier:
            fresh = set(onward[frontier.pop()]) - reached
            reached |= fresh
            frontier += fresh
        for index, name in enumerate(names):
            if index not in reached:
                source, sink = (name, names[0]) if links is back else (names[0], name)
                fault = "not strongly connected" if directed else "disconnected"
                cause = f"the graph is {fault}: no path leads from {source} to {sink}"
                raise Refusal(("graph", "edges"), cause)
