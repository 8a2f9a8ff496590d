"""Three vehicles pass a fourth that dies, or is cut off, in their way: python -m benchmarks.passing

It prints the time that they need, over the time that they need without the fourth.
"""

import numpy as np

from benchmarks.common import require
from refgov_ros.scenario import from_mapping
from refgov_ros.sim.campaigns.cases import Document
from refgov_ros.sim.runner import Flight

SEEDS = range(300, 320)
_GO, _LOOK, _LONGEST = 2.0, 0.1, 120.0  # s: of the goal and the fault; between looks; of a flight
_HEIGHT, _ARRIVED = 2.0, 0.1  # m
_SHAPES = (  # in spacings
    [[0, -1], [0, 0], [0, 1]],
    [[0, 0], [-1, 0], [-2, 0]],
    [[0, 0], [-1, 1], [-1, -1]],
)
_CLEAR = 1.7  # separations between the fourth and any start or slot


def scene(seed: int) -> tuple[Document, Document]:
    """The flight, with the fourth vehicle `x`; and its fault."""
    random = np.random.default_rng(seed)
    d, separation = int(random.choice([2, 3])), float(random.choice([0.4, 0.6, 1.0]))
    offsets = separation * random.uniform(1.6, 3) * np.array(_SHAPES[seed % len(_SHAPES)])
    between = separation * random.uniform(2 * _CLEAR, 25)
    way = between - offsets[:, 0].min()
    places = {f"v{i + 1}": offset for i, offset in enumerate(offsets)}
    places["x"] = np.array([random.uniform(_CLEAR * separation, between - _CLEAR * separation), 0])
    defaults: Document = {"cost": {"target": [0, 0, _HEIGHT][:d]}, "tracker": {"rate": 50}}
    defaults["limits"] = {"accel": random.choice([2, 4]), "speed": random.choice([1, 2, 4])}
    if random.random() < 0.5:
        defaults["bounds"] = {"disturbance": 0.1, "position_error": 0.005, "velocity_error": 0.01}
    document = {
        "version": 1,
        "seed": seed,
        "separation": separation,
        "lease": 2,
        "defaults": defaults,
        "vehicles": {
            name: {"start": [*place, _HEIGHT][:d], "offset": [*place, 0][:d]}
            for name, place in places.items()
        },
        "network": {"loss": 0.2, "delay": 0.03} if random.random() < 0.5 else {},
        "events": [{"at": _GO, "target": [way, 0, _HEIGHT][:d]}],
    }
    fault = {"power_off": "x"} if random.random() < 0.5 else {"partition": [["x"]]}
    return document, {"at": _GO} | fault


def seconds(document: Document) -> float:
    """Until the first three are at their slots."""
    scenario = from_mapping(document)
    flight, target = Flight(scenario), document["events"][0]["target"]
    slots = np.array([target + vehicle.offset for vehicle in scenario.swarm.vehicles[:3]])
    for taken in np.arange(_LOOK, _LONGEST, _LOOK):
        flight.run(_GO + taken)
        if np.linalg.norm(flight.plant.position[:3] - slots, axis=1).max() < _ARRIVED:
            require(bool(flight.summary().safe), f"seed {scenario.seed} was unsafe")
            return float(taken)
    return np.inf


def main() -> None:
    ratios = []
    for seed in SEEDS:
        document, fault = scene(seed)
        three = {name: keys for name, keys in document["vehicles"].items() if name != "x"}
        free = seconds(document | {"vehicles": three})
        hindered = seconds(document | {"events": [*document["events"], fault]})
        ratios.append(hindered / free)
        print(f"seed {seed}: {hindered:.1f} s over {free:.1f} s is {ratios[-1]:.2f}", flush=True)
    print(f"median {np.median(ratios):.2f}, worst {max(ratios):.2f}")


if __name__ == "__main__":
    main()
