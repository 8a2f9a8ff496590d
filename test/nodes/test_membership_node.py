"""Trackers that leave, join and are retired, under an operator and their vehicles' `airspace`."""

import math
import time

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nodes.probe import LATCHED, Vehicle, fly, fly_for
from nodes.runs import small
from std_msgs.msg import String
from std_srvs.srv import Trigger

from refgov_ros.control.separation.membership.roster import Standing
from refgov_ros.control.status import Status
from refgov_ros.nodes import membership
from refgov_ros.nodes.boots import boot_file, next_boot
from refgov_ros.nodes.tracker import TrackerNode
from refgov_ros.scenario import from_mapping

STARTS = {"a": (0, 0), "b": (1, -0.5)}
SCENARIO = from_mapping(small(separation=0.3), verify=False)
MEMBER, LEFT, RETIRED = Standing.MEMBER, Standing.LEFT, Standing.RETIRED


class Pair:
    """Two trackers whose vehicles hover."""

    def __init__(self, probe, names="ab", scenario=SCENARIO, **options):
        from refgov_ros.msg import Airspace, Membership, TrackerState

        self._probe, self._scenario, self._airspace = probe, scenario, Airspace
        self.said = {name: probe.listen(f"/{name}/membership", Membership) for name in STARTS}
        self.states = {n: probe.listen(f"/{n}/tracker_state", TrackerState) for n in STARTS}
        self.vehicles = {name: Vehicle(probe, name, start) for name, start in STARTS.items()}
        self.trackers = {}
        for name in names:
            self.start(name, **options)

    def start(self, name, **options):
        self.said[name].clear()
        index = list(STARTS).index(name)
        self.trackers[name] = self._probe.start(TrackerNode, self._scenario, index, **options)

    def stop(self, name):
        self._probe.stop(self.trackers.pop(name))

    def until(self, condition, what):
        fly([self.vehicles[name] for name in self.trackers], condition, what, 30)

    def until_said(self, name, standings=None, **fields):
        def said():
            last = self.said[name] and self.said[name][-1]
            agrees = last and (standings is None or tuple(last.standings) == standings)
            return agrees and all(getattr(last, key) == value for key, value in fields.items())

        self.until(said, f"{name} saying {standings} and {fields}")
        return self.said[name][-1]

    def until_health(self, name, key, text):
        health = lambda: self._probe.health(f"/{name}/tracker")  # noqa: E731
        self._probe.until(lambda: text in health().get(key, ""), f"{key}: {text}")
        return health()

    def ask(self, name, **fields):
        self._probe.say(f"/{name}/airspace", self._airspace(**fields), LATCHED)

    def call(self, service):
        return self._probe.call(service, Trigger, Trigger.Request())


@pytest.fixture
def pair(probe):
    found = Pair(probe)
    found.until_said("a", (MEMBER, MEMBER), has_room=True)
    return found


def test_the_message_has_the_constants_of_the_standings(probe):
    from refgov_ros.msg import Membership

    assert [getattr(Membership, standing.name) for standing in Standing] == list(Standing)


def test_the_operator_lets_one_leave_and_join(pair):
    assert pair.call("/b/leave").success
    pair.until_said("b", (MEMBER, LEFT), may_switch_off=True)
    assert tuple(pair.said["a"][-1].standings) == (MEMBER, LEFT), "it was told first"
    assert pair.until_health("a", "left", "b for")["member"].startswith("a for")
    assert pair.until_health("b", "status", "left")["level"] == DiagnosticStatus.WARN
    pair.ask("b", request=1)
    pair.until_said("b", (MEMBER, LEFT), request=1)
    said = len(pair.said["a"])
    fly_for(list(pair.vehicles.values()), 0.5)
    assert len(pair.said["a"]) == said, "nothing has changed"
    assert pair.call("/b/join").success
    pair.until_said("b", (MEMBER, MEMBER), has_room=True, may_switch_off=False)


def test_airspace_is_answered_and_outlasts_the_tracker(pair):
    pair.ask("a", request=1, reserve=[1.0, -0.5])  # where b is
    assert not pair.until_said("a", request=1).has_room
    pair.until(lambda: list(pair.said["a"][-1].awaited) == [1], "b named as in the way")
    pair.ask("a", request=2, reserve=[-0.5, 0.0])
    pair.until_said("a", request=2, has_room=True)
    for reserve, cause in (([1.0], "wrong dimension"), ([math.nan, 0.0], "it holds nan")):
        pair.ask("a", request=3, reserve=reserve)
        pair.until_health("a", "rejected airspace", cause)
    pair.ask("a", request=4, grounded=True)
    pair.until_said("a", request=4, may_switch_off=True)
    assert 3 not in {said.request for said in pair.said["a"]}
    assert "grounded" in (refused := pair.call("/a/join")).message and not refused.success

    boot = pair.states["a"][-1].boot
    pair.stop("a")
    pair.start("a")
    assert pair.until_said("a", request=4, may_switch_off=True).standings[0] == LEFT
    assert int(boot_file("a").read_text()) == pair.states["a"][-1].boot > boot


def test_a_retired_vehicle_that_is_heard_again_is_named(probe, pair):
    pair.stop("b")
    probe.say("/retire", String(data="bb"))
    pair.until_health("a", "rejected retire", "no vehicle is named 'bb'")
    probe.say("/retire", String(data="b"))
    pair.until_said("a", (MEMBER, RETIRED))
    pair.start("b")
    pair.until_said("a", (MEMBER, MEMBER))
    health = pair.until_health("a", "retired_heard", "b")
    assert (
        health["status"] in ("retired_heard", "stale") and health["level"] == DiagnosticStatus.ERROR
    )


@pytest.mark.parametrize("absent", [[1], []])
def test_no_one_waits_for_an_absent_vehicle(probe, absent):
    probe.say("/retire", String(data="b"), LATCHED, listeners=0)  # too old to count
    pair = Pair(probe, "a", absent=absent)
    fly_for([pair.vehicles["a"]], 3.5)
    said = pair.said["a"][-1]
    assert (said.standings[1] == RETIRED) == said.has_room == bool(absent)
    assert (pair.states["a"][-1].status == Status.WAITING) == (not absent)


def test_a_tracker_that_is_to_end_leaves_first(pair):
    tracker = pair.trackers["b"]
    tracker.membership.depart()
    assert tracker.membership.missed and not pair.call("/b/join").success
    pair.until_said("b", may_switch_off=True)
    assert tracker.departed() and pair.said["a"][-1].standings[1] == LEFT


def test_it_ends_all_the_same_if_no_one_answers(probe, pair, monkeypatch):
    pair.stop("a")
    monkeypatch.setattr(membership, "_FAREWELL", 1e9)
    monkeypatch.setattr(membership, "_DEPARTURE", 1e9)
    (tracker := pair.trackers["b"]).membership.depart()
    fly_for([pair.vehicles["b"]], 0.5)
    assert not tracker.departed()
    monkeypatch.setattr(membership, "_DEPARTURE", 0.0)
    assert tracker.departed() and tracker.membership.missed


def test_without_separation_it_answers_for_itself(probe):
    pair = Pair(probe, "a", from_mapping(small(), verify=False))
    pair.ask("a", request=7, grounded=True)
    pair.until_said("a", (LEFT, Standing.UNHEARD), request=7, may_switch_off=True)


def test_the_boot_rises_although_the_clock_is_set_back(tmp_path, monkeypatch):
    file = tmp_path / "new" / "a.boot"
    first = next_boot(file, pytest.fail)
    monkeypatch.setattr(time, "time_ns", lambda: 0)
    a_week = 7 * 86400 * 100  # of governor periods
    assert first + a_week < next_boot(file, pytest.fail) < next_boot(file, pytest.fail) < 2**52
    assert next_boot(None, pytest.fail) < first, "without the file it falls"


@pytest.mark.parametrize("text", ["", "junk", "-1", str(2**60), None])
def test_a_bad_boot_file_is_only_a_warning(tmp_path, text):
    file, warnings = tmp_path / "a.boot", []
    file.write_text(text or "")
    path = file / "below a file" if text is None else file
    before = time.time_ns() // 1000
    assert before <= next_boot(path, warnings.append) <= time.time_ns() // 1000
    assert len(warnings) == 1 and warnings[0].startswith(f"{path}: ")
