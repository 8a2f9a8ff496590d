"""An operator's missions, streams and RViz tools, with vehicles of someone else's."""

import math
import time
from array import array

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path as Route
from nodes.probe import LATCHED, Vehicle, fly, fly_for, point
from nodes.runs import small
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time

from refgov_ros.control.mission import steps
from refgov_ros.control.mission.reports import Outcome
from refgov_ros.interfaces import missions
from refgov_ros.nodes.governor import GovernorNode
from refgov_ros.nodes.tracker import TrackerNode
from refgov_ros.scenario import from_mapping

NODES = (TrackerNode, GovernorNode)
PAIR = {"a": [0, 0, 1], "b": [0, 1, 1]}
ONE = {"a": [0, 0, 1]}


class Swarm:
    """Vehicles without a cost, which stay where they are until they have an order."""

    def __init__(self, probe, starts, **keys):
        from refgov_ros.msg import MissionState

        keys = {
            "defaults": {"tracker": {"rate": 50}, "limits": {"accel": 4, "speed": 3}},
            "vehicles": {name: {"start": start} for name, start in starts.items()},
            "constraints": {"room": {"type": "box", "min": [-5, -5, 0], "max": [5, 5, 3]}},
            "tolerance": 0.1,
        } | keys
        self.probe, self.scenario = probe, from_mapping(small(**keys), verify=False)
        self.nodes = {(k, i): probe.start(k, self.scenario, i) for k in NODES for i in self.places}
        self.vehicles = [Vehicle(probe, name, start) for name, start in starts.items()]
        self.states = [probe.listen(f"/{n}/mission_state", MissionState, LATCHED) for n in starts]
        self.until(lambda: all(self.states), "each governor's first tick")

    @property
    def places(self):
        return range(len(self.scenario.swarm.vehicles))

    def until(self, condition, what):
        fly(self.vehicles, condition, what)

    def all_say(self, **fields):
        def said(states):
            return states and all(getattr(states[-1], key) == fields[key] for key in fields)

        self.until(lambda: all(map(said, self.states)), f"{fields} from all")

    def order(self, *parts, **changes):
        from refgov_ros.msg import MissionOrder

        mission = steps.Mission(time.time_ns() // 1000, parts)
        fields = missions.order_fields(mission, self.scenario.swarm) | changes
        self.probe.say("/mission_order", MissionOrder(**fields), listeners=len(self.vehicles))
        return mission.number

    def restart(self, index, kinds=NODES):
        for kind in kinds:
            self.probe.stop(self.nodes[kind, index])
        self.states[index].clear()
        for kind in kinds:
            self.nodes[kind, index] = self.probe.start(kind, self.scenario, index)

    def complains(self, key, cause):
        self.until(lambda: cause in self.probe.health("/a/governor").get(key, ""), cause)


def twist(x, y=0.0, frame=""):
    message = TwistStamped()
    message.header.frame_id, message.twist.linear.x, message.twist.linear.y = frame, x, y
    return message


def test_a_mission_is_checked_flown_and_learned_again_after_its_operator_has_gone(probe):
    swarm = Swarm(probe, PAIR)
    swarm.all_say(refused=swarm.order(steps.Wait(1.0), fingerprint=7), number=0)
    swarm.complains("rejected mission_order", "it is for another scenario")
    swarm.order(packed=array("d", [0, 5, 1]))
    swarm.all_say(refused=5, refusal="it is cut short, or malformed", number=0)

    number = swarm.order(steps.Goto(np.array([0.5, 0.5, 1])), steps.Wait(1e3))
    swarm.all_say(number=number, acknowledged=number, step=1, outcome=Outcome.RUNNING)
    probe.leave("/mission_order")
    for index, kinds in enumerate([(GovernorNode,), NODES]):
        swarm.restart(index, kinds)
        swarm.all_say(number=number, step=1, kind="wait")
    swarm.complains("step", "2 of 2, wait")
    assert swarm.vehicles[0].near([0.5, 0, 1], 0.15) and swarm.vehicles[1].near([0.5, 1, 1], 0.15)

    probe.say("/goal", point(0, 0.5, 1), listeners=4)
    swarm.all_say(outcome=Outcome.SUPERSEDED)


def test_cmd_vel_steers_until_it_goes_quiet(probe):
    from refgov_ros.msg import KeptOrders

    swarm = Swarm(probe, ONE)
    (vehicle,) = swarm.vehicles
    for message, cause in ((twist(math.nan), "it holds nan"), (twist(1.0, frame="body"), "frame")):
        probe.say("/cmd_vel", message)
        swarm.complains("rejected cmd_vel", cause)
    assert vehicle.near(ONE["a"], 1e-3)
    probe.say("/goal", point(*ONE["a"]), listeners=2)
    for topic, wanted in (("/cmd_vel", (1.0, 0.0)), ("/a/cmd_vel", (0.0, -0.5))):

        def steered(topic=topic, wanted=wanted):
            probe.say(topic, twist(*wanted), qos_profile_sensor_data)
            return np.allclose(vehicle.velocity, [*wanted, 0], atol=0.05)

        swarm.until(steered, f"the velocity of {topic}")
    fly_for([vehicle], 1.5)
    assert np.linalg.norm(vehicle.velocity) < 0.01
    place, copies = vehicle.position, probe.listen("/a/kept_orders", KeptOrders, LATCHED)
    swarm.until(
        lambda: any(len(c.target) and vehicle.near(c.target) for c in copies),
        "its place to be kept",
    )
    swarm.restart(0, [GovernorNode])
    swarm.all_say(number=0)
    fly_for([vehicle], 0.5)
    assert vehicle.near(place, 0.02) and not vehicle.near(ONE["a"], 0.3)


@pytest.mark.long
def test_a_goal_that_circles_is_followed_with_its_velocity(probe):
    swarm = Swarm(probe, PAIR)
    first, errors = swarm.vehicles[0], []
    start = first.t
    for tick in range(600):
        angle = (first.t - start) / 2  # at 1 m/s
        goal = np.array([2 * math.sin(angle), 2.5 - 2 * math.cos(angle), 1])
        if tick % 5 == 0:  # 10 Hz
            message = point(*goal)
            message.header.stamp = Time(seconds=first.t + 1e6).to_msg()
            probe.say("/goal", message, listeners=4)
        errors.append(np.linalg.norm(first.position - goal + [0, 0.5, 0]))
        for vehicle in swarm.vehicles:
            vehicle.step()
    print(f"followed within {max(errors[200:]):.3f} m")
    assert max(errors[200:]) < 0.3


@pytest.mark.long
def test_the_tools_of_rviz_keep_the_height_and_survive_a_restart(probe):
    swarm = Swarm(probe, PAIR)
    pose = PoseStamped()
    pose.header.frame_id, pose.pose.position.x, pose.pose.position.y = "world", 3.0, 0.5
    probe.say("/goal_pose", pose, listeners=4)
    swarm.until(lambda: swarm.vehicles[1].position[0] > 0.2, "setting off")
    probe.leave("/goal_pose")
    swarm.restart(1)
    swarm.until(lambda: swarm.vehicles[1].near([3, 1, 1]), "the pose")
    probe.say("/clicked_point", point(2, 0.5, 2.5), listeners=4)
    swarm.until(lambda: swarm.vehicles[0].near([2, 0, 1]), "the point")


@pytest.mark.long
def test_the_route_shows_the_rest_of_a_path(probe):
    swarm, routes = Swarm(probe, ONE), probe.listen("/a/path", Route, LATCHED)
    swarm.order(steps.Path(np.array([[3.0, 0, 1], [3, 3, 2]]), 0.05))

    def shown():
        places = (pose.pose.position for pose in routes[-1].poses) if routes else ()
        return np.array([(p.x, p.y, p.z) for p in places])

    swarm.until(lambda: len(shown()) and np.allclose(shown()[-1], [3, 3, 2]), "the path's end")
    assert np.linalg.norm(shown()[0] - swarm.vehicles[0].position) < 0.3
    assert np.linalg.norm(shown() - [3, 0, 1], axis=1).min() < 0.3


def test_the_papers_law_rejects_a_mission(probe):
    defaults = {"tracker": {"rate": 50}, "cost": {"target": ONE["a"]}}
    swarm = Swarm(probe, ONE, defaults=defaults, governor={"law": "paper", "rate": 10})
    swarm.all_say(refused=swarm.order(steps.Wait(1.0)), number=0)
    assert swarm.states[0][-1].refusal == "it needs the robust law, and governor.law is paper"
