"""The /mission action. It is only an operator's client: the vehicles go on without it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future

from refgov_ros.action import Mission
from refgov_ros.client.mission_run import MissionRun
from refgov_ros.client.order import Progress
from refgov_ros.client.swarm_client import own_steps, places
from refgov_ros.errors import InputError, OrderFailed
from refgov_ros.interfaces import topics
from refgov_ros.nodes.runtime.base import LoopNode, soon
from refgov_ros.nodes.station import Station
from refgov_ros.scenario import Scenario
from refgov_ros.scenario.mission import parse_steps

_CALLBACKS = 8  # served at each round of chores: a goal takes three, and a flood must end
_SEARCH = 2.0  # s, at most, between looks for another server
_IDLE = 10.0  # s after the last goal, after which it stops listening to the swarm
_REPEAT = 1.0  # s between two feedbacks that say the same


def _accept(_: Any) -> CancelResponse:
    return CancelResponse.ACCEPT


@dataclass(eq=False)
class _Goal:
    handle: Any
    order: MissionRun
    work: Iterator[Progress]
    ended: Future  # with the name of the handle's method that ends it, and the message
    cancelling: bool = False
    told: tuple[float, Progress | None] = (0.0, None)


class MissionServerNode(LoopNode):
    """Serves the action, unless another computer's does: both would act on every goal."""

    def __init__(self, scenario: Scenario, **options: Any) -> None:
        super().__init__("mission_server", **options)
        self._scenario, self._goals = scenario, list[_Goal]()
        self._server: ActionServer | None = None
        self._station: Station | None = None
        self._search_at = self._busy_at = 0.0
        self._spinner = SingleThreadedExecutor(context=self.context)
        self._spinner.add_node(self)

    def chores(self, now: float) -> None:
        for goal in list(self._goals):
            self._advance(goal, now)
        for _ in range(_CALLBACKS if self._server else 0):
            self._spinner.spin_once(0.0)
        if self._goals:
            self._busy_at = now
        elif self._station is not None:
            if now - self._busy_at > _IDLE:
                self._station.close()
                self._station = None
        elif now >= self._search_at:
            self._search_at = now + soon(_SEARCH)
            self._take_turn()

    def _take_turn(self) -> None:
        servers = self.count_publishers(f"{topics.MISSION_ACTION}/_action/status")
        if self._server is None and not servers:
            self._server = ActionServer(
                self, Mission, topics.MISSION_ACTION, self._execute, cancel_callback=_accept
            )
        elif self._server is not None and servers > 1:
            self._server.destroy()
            self._server = None

    async def _execute(self, handle: Any) -> Any:
        """A bad goal is aborted and not rejected, since a rejection cannot say why."""
        try:
            ending, message = await self._begin(handle)
        except InputError as error:
            ending, message = "abort", str(error)
        getattr(handle, ending)()
        return Mission.Result(success=ending == "succeed", message=message)

    def _begin(self, handle: Any) -> Future:
        scenario, request = self._scenario, handle.request
        vehicles = places(scenario, request.vehicles or None)
        if request.steps.strip():
            steps = parse_steps(request.steps, scenario, "steps", Path(scenario.source).parent)
        else:
            steps = own_steps(scenario)
        self._station = self._station or Station(scenario, self.context)
        warn = self.get_logger().warning
        order = MissionRun(self._station, vehicles, None, warn, scenario, steps)
        goal = _Goal(handle, order, order.run(), Future(executor=self._spinner))
        self._goals.append(goal)
        return goal.ended

    def _advance(self, goal: _Goal, now: float) -> None:
        if goal.handle.is_cancel_requested and not goal.cancelling:
            goal.cancelling, goal.work = True, goal.order.cancel()
        try:
            progress = next(goal.work)
        except StopIteration as end:
            self._end(goal, *(("canceled", end.value) if goal.cancelling else ("succeed", "")))
        except (InputError, OrderFailed) as error:
            self._end(goal, "abort", str(error))
        else:
            self._feed(goal, progress, now)
            if goal.order.sent:  # one that fails its check must leave the last one alone
                for earlier in self._goals[: self._goals.index(goal)]:
                    self._end(earlier, "abort", "superseded by a later goal")

    def _feed(self, goal: _Goal, progress: Progress, now: float) -> None:
        if progress.step and (progress != goal.told[1] or now - goal.told[0] >= _REPEAT):
            goal.told = now, progress
            goal.handle.publish_feedback(Mission.Feedback(**vars(progress)))

    def _end(self, goal: _Goal, ending: str, message: str) -> None:
        self._goals.remove(goal)
        goal.ended.set_result((ending, message))

    def close(self) -> None:
        """Callers are told, so that none waits for ever."""
        for goal in list(self._goals):
            self._end(goal, "abort", "the server is ending; the vehicles go on if they still fly")
        for _ in range(_CALLBACKS):
            self._spinner.spin_once(0.0)
        if self._station is not None:
            self._station.close()
        self._spinner.shutdown()
