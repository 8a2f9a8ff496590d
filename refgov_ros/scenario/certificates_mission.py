"""The finding about vehicles that wait for orders: their mission, if they have one."""

from refgov_ros.scenario.findings import ESTIMATED, NOT_MET, PROVED, Finding
from refgov_ros.scenario.mission_walk import walk
from refgov_ros.scenario.values import Scenario


def orders(scenario: Scenario) -> Finding:
    """It stands in for all that is said of an optimum."""
    convex = all(rule.shape.convex for v in scenario.swarm.vehicles for rule in v.rules)
    doubt = "" if convex else " The safe set is not convex, so arrival is not certain."
    if not scenario.mission:
        text = "There is no target and no mission: the vehicles stay until they have an order."
        return Finding("orders", PROVED, text + doubt)
    legs = walk(scenario, scenario.mission)
    total = sum(leg.seconds for leg in legs)
    said = [f"Step {i}: {w.cause}." for i, leg in enumerate(legs, 1) for w in leg.warnings]
    text = " ".join(said) if said else "Every step can be flown."
    rows = [
        {
            "step": number,
            "kind": leg.kind,
            "end": leg.end,
            "seconds": leg.seconds,
            "warnings": [warning.cause for warning in leg.warnings],
        }
        for number, leg in enumerate(legs, 1)
    ]
    values = {"steps": rows, "seconds": total}
    return Finding("mission", NOT_MET if said else ESTIMATED, text + doubt, values)
