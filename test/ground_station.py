"""An operator on the ROS graph: calls the bridges' services and reads /diagnostics.

It is a process of its own, so that it can stand in another network namespace. It reads lines of
`VEHICLE SERVICE`, and prints a line of JSON for each answer and each diagnostic status.
"""

import json
import select
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

REQUESTS = ("arm", "takeoff", "engage", "land")


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)


class GroundStation:
    """The test's side of that process."""

    def __init__(self, process):
        self.process = process
        self.status, self.answers = {}, {}  # by node name, and by vehicle
        self.reader = threading.Thread(target=self._read)
        self.reader.start()

    def _read(self):
        for line in self.process.stdout:
            kind, name, value = json.loads(line)
            getattr(self, kind)[name] = value

    def says(self, node, key="status"):
        return self.status.get(node, {}).get(key, "")

    def send(self, vehicle, service):
        self.answers.pop(vehicle, None)
        print(vehicle, service, file=self.process.stdin, flush=True)

    def ask(self, vehicle, service):
        """Success, and the message."""
        self.send(vehicle, service)
        wait_for(lambda: vehicle in self.answers, f"{vehicle} to answer `{service}`")
        return self.answers[vehicle]

    def insist(self, vehicles, service, seconds=180):
        """Ask until all have obeyed. On a busy machine, a bridge rightly refuses now and then."""
        left, refusals = set(vehicles), []

        def obeyed():
            for vehicle in left & set(self.answers):
                success, message = self.answers[vehicle]
                if success:
                    left.remove(vehicle)
                else:
                    refusals[:] = [message]
                    time.sleep(0.3)
                    self.send(vehicle, service)
            return not left

        for vehicle in vehicles:
            self.send(vehicle, service)
        wait_for(obeyed, (service, left, refusals), seconds)

    def keep_engaged(self, vehicles):
        """Engage again whoever holds: half a second without the processor is a fault."""
        for vehicle in vehicles:
            if self.says(f"/{vehicle}/bridge") != "engaged" and vehicle in self.answers:
                self.send(vehicle, "engage")


@contextmanager
def ground_station(vehicles, prefix=(), environment=None):
    command = [*prefix, sys.executable, __file__, *vehicles]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
        station = GroundStation(process)
        try:
            yield station
        finally:
            process.stdin.close()
            station.reader.join()


def main(vehicles):
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from std_srvs.srv import Trigger

    def tell(*line):
        print(json.dumps(line), flush=True)

    def on_diagnostics(message):
        for status in message.status:
            tell("status", status.name, {pair.key: pair.value for pair in status.values})

    rclpy.init()
    node = rclpy.create_node("ground_station")
    node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 100)
    clients = {(v, r): node.create_client(Trigger, f"/{v}/{r}") for v in vehicles for r in REQUESTS}
    calls = {}
    with open(0, "rb", buffering=0) as orders:
        while True:
            rclpy.spin_once(node, timeout_sec=0.05)
            if select.select([orders], [], [], 0)[0]:
                if not (words := tuple(orders.readline().decode().split())):
                    break
                if clients[words].service_is_ready():
                    calls[words[0]] = clients[words].call_async(Trigger.Request()), time.monotonic()
                else:
                    tell("answers", words[0], [False, "no such service"])
            for vehicle, (call, since) in list(calls.items()):
                # DDS drops an answer if the server has not yet discovered the client's reader.
                if call.done() or time.monotonic() - since > 40:
                    answer = call.result() if call.done() else Trigger.Response(message="no answer")
                    tell("answers", vehicle, [answer.success, answer.message])
                    del calls[vehicle]
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(sys.argv[1:])
