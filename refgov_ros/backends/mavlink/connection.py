"""MAVLink 2 with one autopilot: framing, signing, and deafness to everyone else."""

import re
import time
from collections.abc import Iterator
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from refgov_ros.backends.mavlink.ports import open_port
from refgov_ros.errors import InputError
from refgov_ros.scenario.autopilot import Autopilot

Message = Any  # pymavlink generates a class for each kind

AUTOPILOT = mavlink.MAV_COMP_ID_AUTOPILOT1
# Not the first of a companion's ids: MAVROS has that, and its answers would pass for ours.
COMPANION = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER4
_SIGNING_EPOCH = 1_420_070_400  # 2015-01-01; signatures count 10 us from there
_MOST_READS = 500  # in one tick, so that a flood cannot starve the setpoints
_UNSIGNED = (
    "its packets arrive, but unsigned: give it the key, or take out `autopilot.signing_key_file`; "
    "PX4 up to 1.16 cannot sign"
)
_OTHER_KEY = (
    "its packets arrive, but signed with another key than `autopilot.signing_key_file`, or with "
    "a stale time"
)
_NEEDS_KEY = "it signs its packets, and answers none of ours: set `autopilot.signing_key_file`"


class _Codec(mavlink.MAVLink):
    def check_signature(self, msgbuf: bytearray, system: int, component: int) -> bool:
        # pymavlink notes a packet's timestamp before it checks the signature, so one packet with
        # a wrong key and a late timestamp would lock the real autopilot out.
        noted = dict(self.signing.stream_timestamps)
        if not (good := super().check_signature(msgbuf, system, component)):
            self.signing.stream_timestamps = noted
        return bool(good)


class Connection:
    """Sends to and receives from one autopilot, and ignores every other system."""

    def __init__(self, autopilot: Autopilot, where: str) -> None:
        """`where` names the scenario's key in messages."""
        assert autopilot.endpoint is not None and autopilot.system_id is not None
        self.system = autopilot.system_id
        self.foreign = 0  # packets of other systems
        self.rejected = 0  # packets that are damaged, or not signed with our key
        self.signing_hint = ""  # how the autopilot's last packet disagreed with our signing
        key = _read_key(autopilot.signing_key_file, where) if autopilot.signing_key_file else None
        try:
            self._port = open_port(autopilot.endpoint)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{where}.url: cannot open {autopilot.endpoint}: {cause}") from None
        self._codec = _Codec(self._port, self.system, COMPANION)
        self._codec.robust_parsing = True
        self._codec.signing.secret_key = key
        self._codec.signing.sign_outgoing = key is not None
        self._stamp()

    def receive(self) -> Iterator[Message]:
        """What our autopilot has sent since the last call."""
        for _ in range(_MOST_READS):
            if (data := self._port.read()) is None:
                return
            if self._port.framed and self._codec.buf_len():
                # The stump of one datagram must not swallow the next.
                self._codec.buf, self._codec.buf_index = bytearray(), 0
                self.rejected += 1
            for message in self._codec.parse_buffer(data) or ():
                if isinstance(message, mavlink.MAVLink_bad_data):
                    self.rejected += 1
                    if "signature" in message.reason:
                        self._note_signing(message.data, accepted=False)
                elif isinstance(message, mavlink.MAVLink_unknown):
                    continue
                elif message.get_srcSystem() != self.system:
                    self.foreign += 1
                elif message.get_srcComponent() == AUTOPILOT:
                    self._port.trust()
                    self._note_signing(message.get_msgbuf(), accepted=True)
                    yield message

    def send(self, message: Message) -> None:
        self._stamp()
        self._codec.send(message)

    def command(self, command: int, *values: float, attempt: int = 0) -> None:
        padded = (*values, *[0.0] * (7 - len(values)))
        self.send(
            mavlink.MAVLink_command_long_message(self.system, AUTOPILOT, command, attempt, *padded)
        )

    def close(self) -> None:
        self._port.close()

    def _note_signing(self, packet: bytes, accepted: bool) -> None:
        second = packet[0] == mavlink.PROTOCOL_MARKER_V2
        if tuple(packet[5:7] if second else packet[3:5]) != (self.system, AUTOPILOT):
            return
        signed = second and bool(packet[2] & mavlink.MAVLINK_IFLAG_SIGNED)
        if accepted:
            keyless = signed and self._codec.signing.secret_key is None
            self.signing_hint = _NEEDS_KEY if keyless else ""
        else:
            self.signing_hint = _OTHER_KEY if signed else _UNSIGNED

    def _stamp(self) -> None:
        signing = self._codec.signing
        signing.timestamp = max(signing.timestamp, int((time.time() - _SIGNING_EPOCH) * 1e5))


def _read_key(path: str, where: str) -> bytes:
    try:
        with open(path, "rb") as file:
            text = file.read(256).strip()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{where}.signing_key_file: cannot read {path}: {cause}") from None
    if not re.fullmatch(rb"[0-9a-fA-F]{64}", text) or not int(text, 16):
        raise InputError(
            f"{where}.signing_key_file: {path} must hold 64 hexadecimal digits, not all zero"
        )
    return bytes.fromhex(text.decode())
