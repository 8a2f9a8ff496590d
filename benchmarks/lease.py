"""Simulated seconds to arrive, without `lease` and with it: python -m benchmarks.lease"""

from benchmarks import pace_scenes as scenes
from benchmarks.common import require
from benchmarks.pace import FIRST_SEED

_PUSHED_ARRIVAL = 0.25  # m, as in the row `pace`

CASES = {
    "open air": scenes.open_air(),
    "to a wall": scenes.to_a_wall(),
    "corridor, pushed": scenes.pushed(scenes.corridor(), [0, 1]),
    "ten across 10 m": scenes.large_circle(),
    "eight across 3 m": scenes.small_circle(),
    "eight across 3 m, pushed": scenes.pushed(scenes.small_circle(), [1, 0]),
    "line astern": scenes.line_astern(),
}


def main() -> None:
    for name, keys in CASES.items():
        within = _PUSHED_ARRIVAL if "bounds" in keys["defaults"] else scenes.ARRIVED
        runs = [scenes.fly(each, FIRST_SEED, within) for each in (keys, scenes.leased(keys))]
        require(not any(run.broken for run in runs), f"{name}: broke a constraint or a limit")
        plain, leased = runs
        print(f"{name}: {plain.seconds:.1f} s, and {leased.seconds:.1f} s with lease", flush=True)
        if name == "line astern":
            print(f"  out of shape by {plain.out_of_shape:.1f} m, and {leased.out_of_shape:.1f} m")


if __name__ == "__main__":
    main()
