"""The message types of a recording: ROS's own, and those in msg/."""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from refgov_ros.resources import msg_dir

FORMAT = 1  # of the recording; raised only by a change that an older reader would misread
SCENARIO_TOPIC = "/refgov/scenario"  # the scenario file's text
RECORDING_TOPIC = "/refgov/recording"  # JSON: format, source, and what else the writer knows
STRING = "std_msgs/msg/String"


@cache
def typestore() -> Typestore:
    store, own = get_typestore(Stores.ROS2_JAZZY), {}
    for path in sorted(msg_dir().glob("*.msg")):
        own.update(get_types_from_msg(path.read_text("utf-8"), f"refgov_ros/msg/{path.stem}"))
    store.register(own)
    return store
