"""Judges a recorded flight, with the judge and the summary of a simulated one."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from refgov_ros.analysis.goals import ActiveGoals, Goals
from refgov_ros.analysis.missions import Progress, progress_in
from refgov_ros.analysis.observed import Observed
from refgov_ros.analysis.series import Window, windows
from refgov_ros.analysis.trajectory import Samples, Trajectory
from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.mission.reports import Destination
from refgov_ros.control.separation.membership.roster import RETIRED_HEARD, heard_again_cause
from refgov_ros.control.status import Status
from refgov_ros.interfaces import topics
from refgov_ros.recording.reader import Recording
from refgov_ros.scenario import Event
from refgov_ros.sim.attendance import Attendance
from refgov_ros.sim.judge import Judge, Verdict
from refgov_ros.sim.mission_log import MissionLog
from refgov_ros.sim.summary import Log, Summary, summarise

_NODES = {"tracker": topics.TRACKER_STATE, "governor": topics.GOVERNOR_STATE}
_ARRIVAL = ("converged", "optimum", "final_distance", "worst_distance", "settling_time", "left_out")
_NOTHING = replace(
    Verdict(**dict.fromkeys(field.name for field in fields(Verdict))),  # type: ignore[arg-type]
    converged=False,
    max_speed=np.nan,
    entered=(),
    left_out=(),
)


@dataclass(frozen=True)
class Segment:
    """Samples under one set of goals."""

    samples: Samples
    aim: ActiveGoals
    optimum: Array | None
    members: Mask  # (N,): those that are expected at their slots
    grounds: tuple[float | None, ...]  # on which each may land


class _RecordedCause(NamedTuple):
    text: bytes

    def cause(self, row: int) -> str:
        return self.text.decode(errors="replace")


class Assessment:
    """Go through `read`, and then ask for the `summary`."""

    def __init__(self, recording: Recording) -> None:
        self._recording, swarm = recording, recording.scenario.swarm
        self.trajectory = Trajectory(recording)
        self.observed = Observed(recording.scenario, self.trajectory)
        self._goals, self._judge = Goals(recording), Judge(recording.scenario)
        self._aim, self._log = self._goals.aim, Log(swarm.names)
        self._parked = np.array([vehicle.start for vehicle in swarm.vehicles], dtype=float)
        self._attendance = Attendance(len(swarm.vehicles))
        self._missions = MissionLog(swarm.names)
        self._grounds: list[float | None] = [None] * len(swarm.vehicles)
        self._arrival: Verdict | None = None  # before some left, since the last order or return
        self._verdict = _NOTHING
        self._flying = self._flew = False  # whether anyone was judged at the last sample, and ever
        self._time, self._gap = np.inf, min(v.longest_silence for v in swarm.vehicles) * (1 + 1e-6)

    def read(self) -> Iterator[tuple[Window, list[Segment]]]:
        for window in windows(self._recording):
            with np.errstate(all="ignore"):  # a recording may hold anything
                segments = self._take(window)
            yield window, segments
        self.trajectory.finish()
        if self._flew:
            self._verdict = self._conclude()
        else:
            self._recording.lose("there is no odometry of an engaged vehicle to judge")

    def summary(self) -> Summary:
        """`safe` is None where no violation was seen but data is missing."""
        verdict = self._verdict
        if verdict.safe and self._recording.losses:
            verdict = replace(verdict, safe=None)
        if not self.trajectory.whole:
            verdict = replace(verdict, converged=False, settling_time=None)
        verdict = replace(verdict, duration=round(max(float(self.trajectory.end), 0.0), 9))
        return summarise(
            verdict,
            self.observed.greatest("limits.accel"),
            self.observed.delta_v,
            self._log.notices(),
            self._missions.result(self._aim.running),
        )

    def _conclude(self) -> Verdict:
        """A real flight ends with everyone leaving, which neither undoes an arrival nor excuses
        a vehicle that never came inside."""
        arrival, attendance = self._judge.verdict(), self._attendance
        if self.trajectory.presence.simulated or not attendance.left.any():
            return arrival
        if len(arrival.left_out) == len(attendance.left):
            arrival = self._arrival or arrival
        attendance.left[:] = False
        self._judge.attend(attendance)
        return replace(self._judge.verdict(), **{key: getattr(arrival, key) for key in _ARRIVAL})

    def _take(self, window: Window) -> list[Segment]:
        tracks, samples = self.trajectory.advance(window)
        for i, track in enumerate(tracks):
            self.observed.add(window, i, track)
        aims = self._goals.advance(window, self.trajectory.simulated, self.trajectory.end)
        self._listen(window, aims)
        turns: list[tuple[float, ActiveGoals | Event | Progress]] = [(a.time, a) for a in aims]
        turns += [(p.time, p) for i in self._recording.vehicles for p in progress_in(window, i)]
        turns += [(e.at, e) for e in self.trajectory.presence.events if e.at <= self._reached]
        turns.sort(key=lambda turn: turn[0])
        # As in the simulator, the sample at which an aim arrives is still judged by the old one.
        cuts = [int(np.searchsorted(samples.times, t - 1e-9)) + (t > -np.inf) for t, _ in turns]
        segments, attendance = [], self._attendance
        for first, last, turn in zip([0, *cuts], [*cuts, None], [None, *turns], strict=True):
            if turn is not None:
                self._turn(turn[1])
            part = samples.part(first, last)
            if len(part.times):
                self._submit(part)
                part = replace(part, judged=part.judged & ~attendance.retired)
                state = self._aim, self._judge.optimum, attendance.members, tuple(self._grounds)
                segments.append(Segment(part, *state))
        return segments

    @property
    def _reached(self) -> float:
        """A scenario may have events beyond the end of the flight."""
        return float(self.trajectory.end) + 1e-9 if self.trajectory.presence.simulated else np.inf

    def _turn(self, turn: ActiveGoals | Event | Progress) -> None:
        attendance = self._attendance
        if isinstance(turn, Progress):
            self._missions.note(turn.vehicle, turn.report)
            self._judge.permit_landing(turn.vehicle, turn.ground)
            self._grounds[turn.vehicle] = turn.ground
            return
        if isinstance(turn, ActiveGoals):
            if (turn.targets != self._aim.targets).any() or (
                turn.offsets != self._aim.offsets
            ).any():
                self._arrival = None
            self._aim = turn
            self._judge.retarget(turn.targets, turn.offsets, np.flatnonzero(turn.running).tolist())
            if turn.own.any():
                self._judge.expect(list(map(Destination, turn.targets, turn.offsets, turn.own)))
            return
        members = attendance.members
        attendance.apply(turn)
        if (attendance.members & ~members).any():
            self._arrival = None
        elif (
            turn.kind == "leave" and self._flew and not (self._arrival and self._arrival.converged)
        ):
            now = self._judge.verdict()
            self._arrival = now if now.converged else self._arrival or now
        self._judge.attend(attendance)

    def _submit(self, samples: Samples) -> None:
        """A vehicle that is not judged stays, for convergence, where it last was; but one that its
        autopilot lands is followed to the ground."""
        judged, position = samples.judged, samples.position
        velocity = np.where(judged[..., None], samples.velocity, 0.0)
        if not judged.all():
            landing = np.array([ground is not None for ground in self._grounds])
            placed = judged | (landing & np.isfinite(position).all(axis=2))
            latest = np.maximum.accumulate(np.arange(1, len(judged) + 1)[:, None] * placed)
            stack = np.concatenate((self._parked[None], position))
            position = stack[latest, np.arange(judged.shape[1])]
        self._parked = position[-1]
        anyone: Mask = np.asarray(judged.any(axis=1))
        times, wanted = samples.times.tolist(), anyone | np.append(self._flying, anyone[:-1])
        wanted[-1] |= self._flew and any(ground is not None for ground in self._grounds)
        for k in np.flatnonzero(wanted).tolist():
            if times[k] - self._time > self._gap:  # or the judge would draw a path across the gap
                self._judge.add(times[k], position[k], velocity[k], np.zeros_like(judged[k]))
            self._judge.add(times[k], position[k], velocity[k], judged[k])
            self._time = times[k]
        self._flying, self._flew = bool(anyone[-1]), self._flew or bool(anyone.any())

    def _listen(self, window: Window, aims: list[ActiveGoals]) -> None:
        said = []
        for (node, topic), i in ((n, i) for n in _NODES.items() for i in range(len(self._parked))):
            if (ticks := window.within(topic, i)) is not None:
                status = np.where(ticks["status"] < len(Status), ticks["status"], 0).astype(int)
                for k in np.flatnonzero(np.diff(status, prepend=-1)):
                    said.append((float(ticks["t"][k]), node, i, status[k], ticks["cause"][k]))
        for before, aim in zip([self._aim, *aims], aims, strict=False):
            for i in np.flatnonzero(before.running & ~aim.running).tolist():
                said.append((aim.time, "governor", i, Status.WAITING, b""))
        for event in self.trajectory.presence.events:
            if (
                event.kind == "power_off"
                and event.vehicle is not None
                and event.at <= self._reached
            ):
                said.append((event.at, "tracker", event.vehicle, Status.WAITING, b""))
        self._note_returns(window)
        for t, node, i, state, cause in sorted(said, key=lambda item: round(item[0], 6)):
            self._log.note(
                t, node, np.array([i]), np.array([state], dtype=int), _RecordedCause(cause)
            )

    def _note_returns(self, window: Window) -> None:
        names, heard = self._recording.scenario.swarm.names, []
        for i in self._recording.vehicles:
            if (views := window.within(topics.MEMBERSHIP, i)) is not None:
                for k, other in np.argwhere(views["heard_again"]).tolist():
                    heard.append((float(views["t"][k]), i, other))
        for t, i, other in sorted(heard):
            self._log.remark(t, i, RETIRED_HEARD, heard_again_cause(names[other]))
