"""Joins a bridge node to a Crazyflie: the server, the odometry and the watchdog."""

import time
from functools import partial

from refgov_ros.backends.crazyswarm2.link import CrazyflieLink
from refgov_ros.backends.crazyswarm2.watchdog import WatchdogHandle, start_process
from refgov_ros.backends.link import LinkSetup
from refgov_ros.nodes.crazyswarm2.client import ServerClient
from refgov_ros.nodes.runtime.base import message_type, qos


def connect(setup: LinkSetup) -> CrazyflieLink:
    server = ServerClient(setup.name, "crazyswarm2_client")
    watchdog = WatchdogHandle(partial(start_process, setup.name))
    sim_time = bool(setup.node.get_parameter("use_sim_time").value)
    link = CrazyflieLink(setup.scenario, setup.index, server, watchdog, time, sim_time)
    reader, take = link.measurements.reader, link.measurements.take
    topic = reader.topic
    setup.node.create_subscription(
        message_type(topic), reader.name, take, qos(topic.requested), raw=True
    )
    return link
