"""The rows of docs/performance.md: each measures, and sets its figures beside their targets."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks import agreement, live, network_qp, report_speed, simulation, start, swarms, vehicle
from benchmarks import clutter as cluttered
from benchmarks import pace as paces
from benchmarks.common import Figures, require

_FLAT = 1.0  # MB of growth in an hour; a float kept from every tick would be ten


class Line(NamedTuple):
    what: str
    measured: float
    relation: str  # to the target: >=, <= or =
    target: float

    @property
    def met(self) -> bool:
        sign = self.measured - self.target
        return bool({">=": sign >= 0, "<=": sign <= 0, "=": sign == 0}[self.relation])


Result = tuple[list[Line], Figures]


def pace() -> Result:
    figures, lines = {name: paces.measure(name) for name in paces.CASES}, []
    for name, case in paces.CASES.items():
        slowest, bound = figures[name]["slowest_s"], figures[name]["bound_s"]
        if case.seconds:
            lines.append(Line(f"{name}: seconds", slowest, "<=", case.seconds))
        elif case.ratio:
            lines.append(Line(f"{name}: times the bound", slowest / bound, "<=", case.ratio))
    shape = figures["line astern"]["out_of_shape_m"]
    return [*lines, Line("line astern: metres out of shape", shape, "<=", 0.3)], figures


def qp() -> Result:
    figures = {n: network_qp.measure(n) for n in network_qp.TARGETS}
    lines = [
        Line(f"{n} vehicles: times faster than OSQP", figures[n].ratio, ">=", target)
        for n, target in network_qp.TARGETS.items()
    ]
    return lines, {str(n): each._asdict() for n, each in figures.items()}


def _beside_cbfpy(figures: Figures, what: str, target: float) -> list[Line]:
    peers = [side for side in figures if side != "ours"]
    return [Line(f"{what} than cbfpy on {s}", figures[s]["ratio"], ">=", target) for s in peers]


def maths() -> Result:
    figures = vehicle.measure()
    return _beside_cbfpy(figures, "times less CPU", 1.5), figures


def startup() -> Result:
    figures = start.measure()
    return _beside_cbfpy(figures, "times sooner", 5), figures


def graph() -> Result:
    figures = live.graph_cpu()
    served = min(figures[f"{side}_ticks_served"] for side in ("tracker", "governor", "empty"))
    require(served > 0.95, f"only {served:.0%} of the ticks were served: the machine is busy")
    require(figures["converged"], "the live swarm did not arrive")
    sizes = [Line(f"MB of a {kind}", mb, "<=", 120) for kind, mb in figures["megabytes"].items()]
    return [Line("times the CPU of empty callbacks", figures["ratio"], "<=", 1.3), *sizes], figures


def swarm() -> Result:
    figures, lines = {}, []
    for count, layout in ((20, "one"), (20, "vehicle"), (10, "vehicle")):
        name = f"{count} vehicles, --processes {layout}"
        figures[name] = each = live.large_swarm(count, layout)
        served = 100 * min(each["tracker_ticks_served"], each["governor_ticks_served"])
        require(each["converged"] or served < 99, f"{name}: the swarm did not arrive")
        lines.append(Line(f"{name}: % of ticks served", served, ">=", 99))
    return lines, figures


def simulate() -> Result:
    figures = {law: simulation.paper(law) for law in ("paper", "robust")}
    lines = [
        Line(f"law {law}: times real time, with start-up", each["times_real_time"], ">=", 40)
        for law, each in figures.items()
    ]
    return lines, figures


def scale() -> Result:
    figures = simulation.growth(*(swarms.meeting(n, swarms.sparse(n)) for n in (100, 1000)))
    return [
        Line("1,000 vehicles: times real time", figures["large"]["times_real_time"], ">=", 1),
        Line("times the time of 100", figures["ratios"]["seconds"], "<=", 12),
        Line("times the added memory of 100", figures["ratios"]["added_mb"], "<=", 12),
    ], figures


def separation() -> Result:
    figures = simulation.growth(swarms.swapping(30), swarms.swapping(300))
    ratio = figures["ratios"]["seconds"]
    return [Line("300 vehicles: times the time of 30", ratio, "<=", 20)], figures


def clutter() -> Result:
    # First, while this process is small: a child's peak memory counts its parent's.
    figures = {name: cluttered.checked(name) for name in ("map", "closed map", *cluttered.KINDS)}
    lines = [
        Line("check: seconds", max(each["seconds"] for each in figures.values()), "<=", 10),
        Line("check: MB", max(each["memory_mb"] for each in figures.values()), "<=", 500),
    ]
    for kind in cluttered.KINDS:
        few, many = (cluttered.tick(kind, count) for count in (cluttered.FEW, cluttered.MANY))
        figures[f"tick among {kind}"] = {"50": few, "5000": many}
        ratio = many["mean_us"] / few["mean_us"]
        lines.append(Line(f"5,000 {kind}: times the tick among 50", ratio, "<=", 2))
    return lines, figures


def traffic() -> Result:
    few, many = agreement.traffic(5), agreement.traffic(500)
    ratio = many["bytes_per_s"] / few["bytes_per_s"]
    return [Line("500 vehicles: times the bytes of 5", ratio, "=", 1)], {"5": few, "500": many}


def settling() -> Result:
    graphs = [(5, "ring"), (100, "sparse"), (50, "ring"), (100, "ring"), (100, "line")]
    figures = {
        f"{shape} of {count}, {place}": agreement.settling(count, shape, target)
        for place, target in {"inside": (0.3, 0.2), "on a wall": (2.5, 2.5)}.items()
        for count, shape in graphs
    }
    worst = max(
        figures[f"ring of 100, {place}"]["late_setbacks"] for place in ("inside", "on a wall")
    )
    return [Line("ring of 100: setbacks once all are heard", worst, "=", 0)], figures


def memory() -> Result:
    figures = simulation.memory()
    return [
        Line("simulate: MB gained in an hour", figures["growth_megabytes"], "<=", _FLAT)
    ], figures


def node_memory() -> Result:
    figures = live.tracker_memory()
    growth = figures["growth_megabytes"]
    return [Line("a tracker node: MB gained in an hour", growth, "<=", _FLAT)], figures


def report() -> Result:
    figures = report_speed.measure()
    short, growth = figures["simulation"], figures["growth"]
    return [
        Line("a 10-minute bag: times real time", short["times_real_time"], ">=", 20),
        Line("MB of memory", short["memory_mb"], "<=", 500),
        Line("MB of page", short["page_mb"], "<=", 10),
        Line("100 minutes: times the time", growth["cpu_s"], "<=", 12),
        Line("times the memory", growth["memory_mb"], "<=", 2),
    ], figures


DEFAULT = (
    *(clutter, pace, qp, maths, startup, graph, swarm, simulate),
    *(scale, separation, traffic, settling, memory, report),
)
ROWS: dict[str, Callable[[], Result]] = {row.__name__: row for row in (*DEFAULT, node_memory)}
