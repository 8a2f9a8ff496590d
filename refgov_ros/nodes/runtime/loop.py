"""Spins `LoopNode`s on rclpy's wait set.

rclpy's own executor rebuilds its wait set and makes a task for every message, which costs several
times a tracker's tick, and wakes for messages that are of no use before the next tick.
"""

import time
from collections.abc import Sequence
from typing import Any

from rclpy.context import Context
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy

from refgov_ros.nodes.runtime.base import SECOND, Listener, LoopNode

CHORES = 0.1  # s


class Loop:
    """A single-threaded executor for `LoopNode`s."""

    def __init__(self, context: Context) -> None:
        self.nodes: list[LoopNode] = []
        self._context = context
        self._sets: dict[tuple[int, int], Any] = {}
        self._chores_at = 0.0

    def spin_once(self, timeout: float = 2 * CHORES) -> bool:
        """Wait for work, and do it. True if it was time for the chores."""
        nodes = self.nodes
        # A busy process does its chores when it is awake anyway.
        deadline = min([self._chores_at + CHORES / 4, *(node.alarm for node in nodes)])
        timeout = min(timeout, deadline - time.monotonic())
        self._serve([each for node in nodes for each in node.prompt], timeout)
        for node in nodes:
            if node.alarm <= (now := time.monotonic()):
                node.alarm = float("inf")
                node.ring(now)
        if (now := time.monotonic()) < self._chores_at:
            return False
        self._chores_at = now + 0.9 * CHORES
        self.poll()
        for node in nodes:
            node.lookout.look()
            node.chores(now)
        return True

    def poll(self) -> None:
        """Serve what is in no hurry."""
        listeners = [each for node in self.nodes for each in node.leisurely]
        self._serve(listeners, 0.0, [service for node in self.nodes for service in node.services])

    def _serve(self, listeners: list[Listener], timeout: float, services: Sequence = ()) -> None:
        if not (listeners or services):
            time.sleep(max(timeout, 0.0))
            return
        size = len(listeners), len(services)
        if (waiting := self._sets.get(size)) is None:
            waiting = _rclpy.WaitSet(size[0], 0, 0, 0, size[1], 0, self._context.handle)
            self._sets[size] = waiting
        waiting.clear_entities()
        for inbox, _ in listeners:
            waiting.add_subscription(inbox.handle)
        for service in services:
            waiting.add_service(service.handle)
        waiting.wait(max(int(timeout * SECOND), 0))
        for place, (inbox, callback) in enumerate(listeners):
            if waiting.is_ready("subscription", place):
                for message, info in inbox.take():
                    callback(message, info)
        for place, service in enumerate(services):
            if waiting.is_ready("service", place):
                request, header = service.handle.service_take_request(service.srv_type.Request)
                if header is not None:
                    response = service.callback(request, service.srv_type.Response())
                    service.send_response(response, header)
