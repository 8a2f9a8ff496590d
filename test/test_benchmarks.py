"""The offline benchmarks at toy sizes: they run, and their checks can fail. Nothing is timed."""

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks import agreement, clutter, crossings, network_qp, rows, simulation, swarms, vehicle
from benchmarks.__main__ import main
from benchmarks.common import WrongResult
from refgov_ros.resources import config_dir


@pytest.mark.long
def test_the_timed_vehicle_gives_the_commands_that_were_flown():
    flown = vehicle.fly_ours(0)
    assert len(vehicle.timed(flown)[1]) == round(flown.verdict.settling_time * vehicle.RATE)
    with pytest.raises(WrongResult, match="differ"):
        vehicle.timed(flown._replace(commands=flown.commands + 1e-6))


def test_a_peer_without_its_filter_is_refused():
    with pytest.raises(WrongResult, match="unsafe"):
        vehicle.fly_peer(lambda z, goal: vehicle.KP * (goal - z[:2]) - vehicle.KD * z[2:], 0)


def test_both_solvers_of_the_network_qp_agree():
    figures = network_qp.measure(5, seconds=1.5)
    assert figures.problems > figures.osqp_unsolved
    assert figures.reduced_residual < 1e-9 and figures.osqp_error < 1e-5


def test_the_swap_brings_vehicles_close_and_must_be_finished():
    closest = simulation.cost(swarms.swapping(4), 5)["min_separation_m"]
    assert swarms.SEPARATION <= closest < 0.8
    with pytest.raises(WrongResult, match="from the optimum"):
        simulation.cost(swarms.swapping(4), 1, patience=2)


def test_agreement_takes_the_same_bytes_in_a_larger_swarm():
    few, many = agreement.traffic(2, 22), agreement.traffic(7, 22)
    assert few == many and few["bytes_per_message"] > 8 * 29


def test_a_ring_of_100_settles_without_oscillating():
    figures = agreement.settling(100, "ring", (0.3, 0.2), seconds=15)
    assert figures["diameter"] == 50 and figures["late_setbacks"] == 0


def test_an_oscillation_is_counted():
    t = np.linspace(0, 3.25, 400)
    distances = np.exp(-t)[:, None] * np.column_stack((1 + 0 * t, 1.5 + np.cos(2 * np.pi * t)))
    assert agreement.setbacks(distances).tolist() == [0, 3]


def test_a_missed_target_is_reported_and_a_wrong_answer_fails(monkeypatch):
    monkeypatch.setitem(rows.ROWS, "qp", lambda: ([rows.Line("faster", 2, ">=", 5)], {}))
    monkeypatch.setitem(rows.ROWS, "traffic", lambda: agreement.traffic(3, 1))
    missed, wrong = (CliRunner().invoke(main, [name]) for name in ("qp", "traffic"))
    assert missed.exit_code == 0 and "MISSED" in missed.output
    assert wrong.exit_code == 1 and "FAILED" in wrong.output


@pytest.mark.long
def test_the_tick_that_is_timed_in_clutter_gives_the_commands_that_were_flown():
    assert clutter.tick("polygons", clutter.FEW)["mean_us"] > 0


def test_the_shortest_route_of_a_crossing_goes_round_the_bend():
    scene = crossings.over_map(config_dir() / "fields" / "hall.yaml")
    start, goal = scene.keys["vehicles"]["v1"]["start"], scene.keys["defaults"]["cost"]["target"]
    straight = np.linalg.norm(np.add(goal, scene.keys["vehicles"]["v1"]["offset"]) - start)
    assert straight < scene.shortest < 2 * straight  # at 1 m/s
