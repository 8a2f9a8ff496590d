"""One tick of a controller, from the inputs in its state message.

The nodes fill in those inputs and call these functions; replay calls them on the recorded message.
A message is anything with the fields of TrackerState.msg or GovernorState.msg.
"""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.governor.governor import Governor, GovernorState
from refgov_ros.control.mission.conduct import Observation
from refgov_ros.control.mission.sequencer import Sequencer
from refgov_ros.control.separation.peer_table import row_width
from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import Tracker, TrackerState

_UNMEASURED = np.zeros(1, dtype=bool)
_SECTIONED = -np.inf  # begins a `mail` that holds more than letters
_SILENT = (Status.ODOMETRY_LOST, Status.JOINING)


def _rows(values: Any, count: int = 1) -> Array:
    return np.array(values, dtype=float).reshape(count, -1)


def pack_mail(
    letters: Sequence[float], rolls: Sequence[float], instructions: Sequence[float]
) -> "array[float]":
    """A TrackerState's `mail`, from the numbers of each kind of input, end to end.

    Before the letters may stand a mark, two lengths, the rolls and the instructions.
    """
    if not (len(rolls) or len(instructions)):
        return array("d", letters)
    mail = array("d", (_SECTIONED, len(rolls), len(instructions)))
    for part in (rolls, instructions, letters):
        mail.extend(part)
    return mail


def _deliver(tracker: Tracker, mail: Array) -> None:
    if mail[0] == _SECTIONED:
        rolls, words, mail = np.split(mail[3:], np.cumsum(mail[1:3]).astype(int))
        tracker.receive_rolls(rolls.reshape(-1, tracker.roll_outbox.shape[1]))
        for word in words.reshape(-1, tracker.state.position.shape[1] + 2):
            tracker.instruct(0, word)
    tracker.receive(mail.reshape(-1, tracker.outbox.shape[1]))


def tick_tracker(tracker: Tracker, message: Any) -> TrackerState:
    """`tracker` is a batch of one with the message's boot, and has had every earlier tick."""
    tracker.hold[0], tracker.engaged[0] = message.hold, message.engaged
    if len(message.request_velocity):
        request = _rows(message.request_velocity), _rows(message.request_wish)
        tracker.request(message.request_time, *request)
    if len(message.mail):
        _deliver(tracker, _rows(message.mail)[0])
    nothing = np.zeros(tracker.state.position.shape)
    if not len(message.measured_position):
        return tracker.step(message.time, nothing, nothing, _UNMEASURED)
    velocity = _rows(message.measured_velocity) if len(message.measured_velocity) else nothing
    stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
    return tracker.step(message.time, _rows(message.measured_position), velocity, None, stamp)


def sends_command(message: Any) -> bool:
    """Whether the tick of this TrackerState sent one. None does while the vehicle is left to its
    own failsafe."""
    return bool(message.known and (message.status not in _SILENT or any(message.command)))


def guide(sequencer: Sequencer, governor: Governor, message: Any) -> None:
    """Step the sequencer, and put what it asks for among the inputs of a GovernorState. So replay
    needs no sequencer. Call it once `heard` is filled in: any guidance follows the messages."""
    seen, outlook = message.seen, governor.outlook(0)
    observation = None
    if outlook is not None and seen.known:
        motion = np.array(seen.reference), np.array(seen.position), np.array(seen.velocity)
        observation = Observation(Status(seen.status), *motion, outlook)
    guidance = sequencer.step(message.time, observation)
    message.target, message.offset = array("d", sequencer.target), array("d", sequencer.offset)
    if guidance.given:
        message.heard.extend(guidance.row().tolist())


def tick_governor(governor: Governor, message: Any) -> GovernorState:
    """As `tick_tracker`."""
    governor.target[0], governor.offset[0] = message.target, message.offset
    heard, governor.guidance[0] = np.array(message.heard, dtype=float), 0.0
    if len(heard) == len(message.senders) * governor.width + governor.guidance.shape[1]:
        heard, governor.guidance[0] = np.split(heard, [-governor.guidance.shape[1]])
    if len(message.senders):
        links = governor.links_from(0, message.senders)
        governor.receive(message.time, links, _rows(heard, len(links)))
    governor.observe(message.seen_time, _tracker_state(message.seen))
    return governor.step(message.time)


def _tracker_state(seen: Any) -> TrackerState:
    nearby = np.array(seen.nearby, dtype=float)
    return TrackerState(
        status=np.array([seen.status]),
        known=np.array([seen.known]),
        command=_rows(seen.command),
        reference=_rows(seen.reference),
        position=_rows(seen.position),
        velocity=_rows(seen.velocity),
        acceleration=_rows(seen.acceleration),
        margin=np.array([seen.margin]),
        excess=np.array([seen.excess]),
        nearby=nearby.reshape(1, -1, row_width(len(seen.reference))) if nearby.size else None,
        commands=np.array([sends_command(seen)]),
    )
