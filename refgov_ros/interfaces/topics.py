"""Every topic's name, type and QoS, defined once. Importing this needs no ROS."""

from collections.abc import Sequence
from dataclasses import dataclass

from refgov_ros.control.swarm import MOST_ON_ROLL
from refgov_ros.scenario import Scenario

DEEP = 400  # the longest history that Fast DDS keeps without a profile of its own


@dataclass(frozen=True)
class Qos:
    """Keep-last history. `latched` is transient-local durability."""

    reliable: bool = True
    latched: bool = False
    depth: int = 10


NEWEST = Qos(reliable=False, depth=1)  # matches any publisher, and never queues stale data
RADIO = Qos(reliable=False, depth=4)  # the protocols repeat themselves, so nothing is resent
JOURNAL = Qos(latched=True, depth=DEEP)  # a recorder that is found late still gets the first tick
LATCHED = Qos(latched=True, depth=1)


@dataclass(frozen=True)
class Topic:
    """A name without a leading slash lies in each vehicle's namespace."""

    name: str
    type: str
    offered: Qos  # by our publishers
    requested: Qos  # by the nodes that act on it

    def of(self, vehicle: str) -> str:
        return self.name if self.name.startswith("/") else f"/{vehicle}/{self.name}"


_POINT, _TWIST = "geometry_msgs/msg/PointStamped", "geometry_msgs/msg/TwistStamped"

ODOM = Topic("odom", "nav_msgs/msg/Odometry", NEWEST, NEWEST)
POSE = Topic("pose", "geometry_msgs/msg/PoseStamped", NEWEST, NEWEST)
ACCEL_CMD = Topic("accel_cmd", "geometry_msgs/msg/AccelStamped", Qos(), NEWEST)
TRACKER_STATE = Topic("tracker_state", "refgov_ros/msg/TrackerState", JOURNAL, Qos(False, depth=20))
CERTIFIED_MOTION = Topic("certified_motion", "refgov_ros/msg/CertifiedMotion", NEWEST, NEWEST)
REFERENCE_VELOCITY = Topic("reference_velocity", "refgov_ros/msg/ReferenceVelocity", Qos(), RADIO)
GOVERNOR_STATE = Topic("governor_state", "refgov_ros/msg/GovernorState", JOURNAL, NEWEST)
PATH = Topic("path", "nav_msgs/msg/Path", LATCHED, LATCHED)
SEPARATION = Topic("separation", "refgov_ros/msg/Separation", RADIO, Qos(False, depth=DEEP))
ENGAGED = Topic("engaged", "std_msgs/msg/Bool", LATCHED, LATCHED)
ORDERS = Topic("orders", "refgov_ros/msg/Orders", LATCHED, Qos(latched=True))
KEPT_ORDERS = Topic("kept_orders", "refgov_ros/msg/KeptOrders", LATCHED, Qos(latched=True))
AIRSPACE = Topic("airspace", "refgov_ros/msg/Airspace", LATCHED, LATCHED)
MEMBERSHIP = Topic("membership", "refgov_ros/msg/Membership", JOURNAL, LATCHED)
VEHICLE_GOAL = Topic("goal", _POINT, LATCHED, Qos())
OFFSET = Topic("offset", _POINT, LATCHED, Qos())
VEHICLE_CMD_VEL = Topic("cmd_vel", _TWIST, Qos(), RADIO)
MISSION_STATE = Topic("mission_state", "refgov_ros/msg/MissionState", LATCHED, LATCHED)
MISSION_NEWS = Topic("mission_news", "refgov_ros/msg/MissionNews", RADIO, RADIO)
KEPT_MISSIONS = Topic("kept_missions", "refgov_ros/msg/KeptMissions", LATCHED, LATCHED)
# Never latched, nor is MISSION_ORDER: an old one could arm a vehicle.
MANOEUVRE = Topic("manoeuvre", "refgov_ros/msg/Manoeuvre", Qos(), Qos())
MANOEUVRE_ANSWER = Topic("manoeuvre_answer", "refgov_ros/msg/ManoeuvreAnswer", Qos(), Qos())

GOAL = Topic("/goal", _POINT, LATCHED, Qos())
GOAL_POSE = Topic("/goal_pose", "geometry_msgs/msg/PoseStamped", Qos(), Qos())  # RViz's tools
CLICKED_POINT = Topic("/clicked_point", _POINT, Qos(), Qos())
CMD_VEL = Topic("/cmd_vel", _TWIST, Qos(), RADIO)
MISSION_ORDER = Topic("/mission_order", "refgov_ros/msg/MissionOrder", Qos(), Qos())
HOLD = Topic("/hold", "std_msgs/msg/Bool", LATCHED, Qos())
# Never latched: an old order could retire a vehicle that has come back.
RETIRE = Topic("/retire", "std_msgs/msg/String", Qos(), Qos(depth=MOST_ON_ROLL))
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", Qos(), Qos(depth=DEEP))
MARKERS = Topic("/markers", "visualization_msgs/msg/MarkerArray", LATCHED, LATCHED)
TF = Topic("/tf", "tf2_msgs/msg/TFMessage", Qos(depth=100), Qos(depth=100))
CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock", Qos(), RADIO)
TRUTH = Topic("/truth", "refgov_ros/msg/Truth", JOURNAL, NEWEST)
EVENTS = Topic("/events", "std_msgs/msg/UInt32", LATCHED, LATCHED)  # how many have happened

# /tf holds every vehicle's pose, so the newest message need not be ours.
_POSES = Topic(TF.name, TF.type, TF.offered, Qos(reliable=False, depth=100))
_SOURCES = {"odometry": ODOM, "pose": POSE, "tf": _POSES}
SOURCE_TYPES = {topic.type for topic in _SOURCES.values()}

MISSION_ACTION = "/mission"  # refgov_ros/action/Mission
HOLD_SERVICE = "hold"  # std_srvs/srv/SetBool, in each vehicle's namespace
LEAVE_SERVICE, JOIN_SERVICE = "leave", "join"  # std_srvs/srv/Trigger, likewise

RECORDED_PER_VEHICLE = (
    ODOM,
    ACCEL_CMD,
    TRACKER_STATE,
    REFERENCE_VELOCITY,
    GOVERNOR_STATE,
    ENGAGED,
    MEMBERSHIP,
    VEHICLE_GOAL,
    OFFSET,
    MISSION_STATE,
    VEHICLE_CMD_VEL,
)
RECORDED_ONCE = (
    *(GOAL, GOAL_POSE, CLICKED_POINT, CMD_VEL, MISSION_ORDER),
    *(HOLD, RETIRE, DIAGNOSTICS, TRUTH),
)


def carrier(topic: Topic, scenario: Scenario, index: int) -> Topic:
    """`topic` itself, but for `ODOM` the one that the vehicle's `odometry.type` asks for."""
    return _SOURCES[scenario.swarm.vehicles[index].odometry.type] if topic is ODOM else topic


def resolved(topic: Topic, scenario: Scenario, index: int) -> str:
    """A vehicle's topic under the name that the scenario's `topics` gives it."""
    name = scenario.topics[index].get(topic.name, carrier(topic, scenario, index).name)
    return name if name.startswith("/") else f"/{scenario.swarm.names[index]}/{name}"


def truth_name(scenario: Scenario, indices: Sequence[int]) -> str:
    """Simulators that share a swarm between them each have a topic of their own."""
    whole = len(indices) == len(scenario.swarm.vehicles)
    return TRUTH.name if whole else f"/{scenario.swarm.names[indices[0]]}{TRUTH.name}"


def vehicle_clock(vehicle: str) -> str:
    """What a vehicle's nodes have for /clock, in a simulation in lockstep."""
    return f"/{vehicle}{CLOCK.name}"


def clock_offset(scenario: Scenario, index: int) -> int:
    """Nanoseconds by which a simulated vehicle's stamps lead the simulator's."""
    return round(scenario.sim[index].clock_offset * 1e9)


def body_frame(vehicle: str) -> str:
    return f"{vehicle}/base_link"
