"""Every way of stopping, at speed before a wall, judged by the Crazyflie's true trajectory."""

import pytest
from backends.crazyswarm2.lab import TICK, WALL

from refgov_ros.backends.crazyswarm2 import commander
from refgov_ros.backends.crazyswarm2.link import CrazyflieLink
from refgov_ros.backends.steps import RequestRefused

OUTCOME = 3.0  # s by which a Crazyflie without setpoints has hit the floor


def shutdown(lab):
    """As the node does on SIGINT and on SIGTERM."""
    lab.do("leave")
    lab.bridge.close()
    lab.bridging = False


def exception(lab):
    lab.bridge.close()
    lab.bridging = False


def tracker_silent(lab):
    lab.tracking = False
    assert lab.run(1, lambda: lab.state == "holding")
    assert lab.run(3, lambda: lab.state == "standby") and "tracker silent" in lab.fault


def odometry_lost(lab):
    lab.measuring = False
    assert lab.run(5, lambda: lab.state == "standby")


def land_refused(lab):
    request = lab.bridge.request("land")
    lab.run(0.1)

    def refuse():
        raise RequestRefused("another vehicle is below")

    lab.link.land = refuse
    assert lab.run(5, lambda: request.done) and not request.success


def killed(lab):
    lab.kill_bridge()


def frozen(lab):
    lab.bridging = False


def killed_in_the_hand_over(lab):
    lab.bridge.request("leave")
    assert lab.run(5, lambda: lab.state == "standby")
    lab.kill_bridge()


STOPS = [shutdown, exception, tracker_silent, odometry_lost, land_refused]
DEATHS = [killed, killed_in_the_hand_over]


@pytest.fixture
def no_hand_over(monkeypatch):
    monkeypatch.setattr(commander.Commander, "give", lambda *_: None)


def assert_hovers_inside(lab):
    lab.run(OUTCOME)
    crazyflie = lab.crazyflie
    assert crazyflie.hovers_alone and crazyflie.unpowered == crazyflie.levelled == 0
    assert lab.furthest < WALL and lab.position[1:] == pytest.approx([0.5, 1], abs=0.03)


@pytest.mark.parametrize("stop", STOPS)
def test_the_bridge_leaves_it_hovering(make_lab, stop):
    lab = make_lab(watched=False).cruise()
    stop(lab)
    assert_hovers_inside(lab)
    assert not lab.takeovers


@pytest.mark.parametrize("stop", STOPS)
def test_without_the_hand_over_it_falls(make_lab, no_hand_over, stop):
    lab = make_lab().cruise()
    stop(lab)
    assert lab.run(OUTCOME, lambda: lab.crazyflie.fell) and lab.crazyflie.locked


@pytest.mark.parametrize("death", DEATHS)
def test_the_watchdog_takes_over_from_a_killed_bridge_and_ends(make_lab, death):
    lab = make_lab().cruise()
    death(lab)
    assert_hovers_inside(lab)
    assert lab.takeovers == ["has ended"] and lab.watchdog.finished


@pytest.mark.parametrize("death", [*DEATHS, frozen])
def test_without_the_watchdog_it_falls(make_lab, death):
    lab = make_lab(watched=False).cruise()
    death(lab)
    assert lab.run(OUTCOME, lambda: lab.crazyflie.fell)


@pytest.mark.parametrize("seconds", [0.7, 0.9, 4.0])
def test_a_frozen_bridge_loses_the_vehicle_and_does_not_take_it_back_unasked(make_lab, seconds):
    lab = make_lab().cruise(to=0.9)
    lab.bridging = False
    lab.run(seconds)
    lab.bridging = True
    lab.run(OUTCOME)
    assert lab.crazyflie.hovers_alone and not lab.crazyflie.unpowered
    assert lab.furthest < WALL and lab.position[0] == pytest.approx(1.15, abs=0.1)
    assert lab.state == "standby" and "no setpoint went out" in lab.fault
    assert lab.takeovers == ["is frozen"] * (seconds > 0.8)
    lab.do("engage")


def test_a_bridge_that_wakes_up_late_does_not_launch_a_vehicle_that_was_landed(make_lab):
    lab = make_lab().cruise(to=0.9)
    lab.bridging = False
    lab.run(3)
    lab.crazyflie.serve("land", height=0.03, duration=3.0)
    assert lab.run(4, lambda: lab.crazyflie.landed)
    lab.bridging = True
    assert not lab.run(2, lambda: lab.crazyflie.setpoint is not None)


@pytest.mark.parametrize("end", [lambda lab: None, shutdown, exception, killed])
def test_a_landing_that_has_begun_is_finished_whatever_becomes_of_the_bridge(make_lab, end):
    lab = make_lab().cruise()
    lab.bridge.request("land")
    assert lab.run(5, lambda: lab.state == "standby")
    end(lab)
    assert lab.run(5, lambda: lab.crazyflie.landed)
    assert lab.furthest < WALL and lab.crazyflie.unpowered == 0


def test_without_notice_that_the_setpoints_stop_a_landing_is_a_fall(make_lab):
    lab = make_lab().cruise()
    lab.ignores = {"notify_setpoints_stop"}
    lab.do("land")
    assert lab.run(OUTCOME, lambda: lab.crazyflie.fell)


@pytest.mark.parametrize("handed_over", [True, False])
def test_an_engagement_that_fails_once_setpoints_flow(make_lab, monkeypatch, request, handed_over):
    def fail(_):
        yield
        raise RequestRefused("it failed")

    monkeypatch.setattr(CrazyflieLink, "engage", fail)
    if not handed_over:
        request.getfixturevalue("no_hand_over")
    lab = make_lab()
    assert lab.refusal("engage") == "it failed" and lab.crazyflie.streamed
    lab.run(1 + OUTCOME)
    assert lab.crazyflie.hovers_alone == handed_over != lab.crazyflie.fell


@pytest.mark.parametrize("rounds", [commander._ROUNDS, 1])
def test_a_setpoint_that_arrives_after_the_order_needs_another_round(make_lab, monkeypatch, rounds):
    monkeypatch.setattr(commander, "_ROUNDS", rounds)
    lab = make_lab()
    lab.do("engage")
    lab.setpoint_delay = 0.4
    lab.run(0.2)
    shutdown(lab)
    lab.run(OUTCOME)
    assert lab.crazyflie.hovers_alone == (rounds > 1) != lab.crazyflie.fell


@pytest.mark.parametrize("together", [True, False])
def test_no_late_setpoint_leaves_the_motors_off_for_a_moment(make_lab, monkeypatch, together):
    if not together:
        order, notify = (commander._ORDER,), (commander.NOTIFY,)
        monkeypatch.setattr(commander, "_ROUND", (order, notify, order))
    unpowered = 0.0
    for ticks in range(3, 7):
        lab = make_lab()
        lab.do("engage")
        lab.setpoint_delay = ticks * TICK
        lab.run(0.2)
        shutdown(lab)
        unpowered += lab.crazyflie.unpowered
    assert (unpowered == 0) == together


def test_engaging_again_waits_until_the_hand_over_is_complete(make_lab):
    lab = make_lab().cruise(to=0.9)
    tracker_silent(lab)
    lab.tracking = True
    lab.do("engage")
    assert lab.crazyflie.calls.count("notify_setpoints_stop") == commander._ROUNDS
    assert lab.run(0.2, lambda: lab.crazyflie.streamed) and not lab.crazyflie.unpowered


def test_lost_answers_delay_nothing_much_and_are_reported(make_lab):
    lab = make_lab().cruise()
    lab.answers = False
    assert lab.refusal("leave") == "the server did not answer"
    assert_hovers_inside(lab)


def test_a_lost_server_is_reported_and_no_order_awaits_its_return(make_lab):
    lab = make_lab().cruise()
    lab.serving = False
    assert lab.run(OUTCOME, lambda: lab.crazyflie.fell)
    assert lab.state == "standby" and "no Crazyswarm2 server offers /cf1/" in lab.fault
    lab.run(1)
    lab.serving = True
    lab.run(1.5)
    assert not lab.crazyflie.calls and "restart it" in lab.refusal("arm")


@pytest.mark.parametrize("stop", [shutdown, exception, killed])
def test_the_simulator_is_left_on_a_resting_setpoint_and_gets_no_go_to(make_lab, stop):
    lab = make_lab(simulator=True).cruise()
    stop(lab)
    lab.run(2.5)
    crazyflie = lab.crazyflie
    assert not crazyflie.calls and not crazyflie.setpoint[1:].any()
    assert crazyflie.speed < 0.02 and crazyflie.aloft and lab.furthest < WALL
