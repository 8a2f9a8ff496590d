"""The watchdog's process. A bridge starts it with the vehicle's name and a socket's number."""

import signal
import socket
import sys
import time

from refgov_ros.backends.crazyswarm2.watchdog import Watchdog
from refgov_ros.interfaces.topics import ENGAGED
from refgov_ros.nodes.crazyswarm2.client import ServerClient
from refgov_ros.nodes.runtime.base import message_type, qos

_TICK = 0.02  # s
_EXIT_TIME = 5  # s


def main(vehicle: str, channel: socket.socket) -> None:
    # It must outlive a bridge that is stopped with it, and ends by itself after that.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    server = ServerClient(vehicle, "watchdog")
    engaged = server.node.create_publisher(
        message_type(ENGAGED), ENGAGED.name, qos(ENGAGED.offered)
    )
    watchdog, cause = Watchdog(channel, server, time), ""
    while not watchdog.finished:
        if takeover := watchdog.tick():
            # Its tracker then stands by, and keeps the others clear of where it really is.
            engaged.publish(message_type(ENGAGED)(data=False))
            cause = takeover
        # Said afterwards, since a terminal that has gone or is stuck must not hold up the order.
        if cause and watchdog.commander.order is None:
            taken = "has been handed over" if watchdog.commander.answered else "may have fallen"
            server.node.get_logger().warning(f"the bridge {cause}; the Crazyflie {taken}")
            cause = ""
        time.sleep(_TICK)
    signal.alarm(_EXIT_TIME)  # Fast DDS can deadlock as it shuts down, and nobody is left to end us


if __name__ == "__main__":
    main(sys.argv[1], socket.socket(fileno=int(sys.argv[2])))
