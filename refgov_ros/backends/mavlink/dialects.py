"""What differs between PX4 and ArduCopter: modes, take-off, and the parameters that matter."""

import math
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from refgov_ros.backends.mavlink.connection import Message

LONGEST_TIMEOUT = 0.5  # s for which an autopilot may fly on after the last setpoint
SHORTEST_TIMEOUT = 0.1


@dataclass(frozen=True)
class Parameter:
    """An autopilot parameter, and which of its values are safe to fly with."""

    name: str
    safe: Callable[[float], bool]
    advice: str  # why another value is dangerous, and what to set


@dataclass(frozen=True)
class Dialect:
    """The modes, commands and parameters of one kind of autopilot."""

    title: str
    autopilot: int  # MAV_AUTOPILOT
    earth_radius: float  # m, of the sphere on which it turns degrees into metres
    flat_earth: bool  # whether it takes parallels for straight lines
    estimator_status: int  # the id of the message that says whether its estimate is valid
    modes: Mapping[int, str]  # by HEARTBEAT.custom_mode
    external: str  # the mode that obeys setpoints
    hover: str  # the mode that holds its position with no setpoints and no sticks
    stop: str  # the mode that ends a take-off where it is
    climbing: frozenset[str]  # the modes of a take-off
    priming: float  # s of setpoints that it wants before it enters `external`
    timeout: str  # the parameter that says how long it outlasts the stream
    parameters: tuple[Parameter, ...]

    @property
    def px4(self) -> bool:
        return self.autopilot == mavlink.MAV_AUTOPILOT_PX4

    def mode_name(self, custom_mode: int) -> str:
        return self.modes.get(custom_mode, f"mode {custom_mode}")

    def mode_values(self, name: str) -> tuple[float, ...]:
        """The values of MAV_CMD_DO_SET_MODE."""
        mode = next(number for number, known in self.modes.items() if known == name)
        parts = (mode >> 16 & 0xFF, mode >> 24) if self.px4 else (mode,)
        return (mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *parts)

    def takeoff_values(self, climb: float, altitude: float) -> tuple[float, ...]:
        """The values of MAV_CMD_NAV_TAKEOFF: up by `climb`, to `altitude` above the sea."""
        return (*[math.nan] * 6, altitude) if self.px4 else (*[0.0] * 6, climb)

    def parameter_value(self, message: Message) -> float:
        # PX4 sends an integer's bytes in the float field; ArduPilot sends its value.
        if self.px4 and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
            return float(struct.unpack("<i", struct.pack("<f", message.param_value))[0])
        return float(message.param_value)

    def dangers(self, values: Mapping[str, float]) -> list[str]:
        return [
            f"{p.name} is {values[p.name]:g}: {p.advice}"
            for p in self.parameters
            if not (math.isfinite(values[p.name]) and p.safe(values[p.name]))
        ]


def _timeout(name: str) -> Parameter:
    return Parameter(
        name,
        lambda seconds: SHORTEST_TIMEOUT <= seconds <= LONGEST_TIMEOUT,
        "the vehicle flies on for that many seconds when setpoints stop; "
        f"set it between {SHORTEST_TIMEOUT:g} and {LONGEST_TIMEOUT:g}",
    )


def _px4_mode(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


PX4 = Dialect(
    title="PX4",
    autopilot=mavlink.MAV_AUTOPILOT_PX4,
    earth_radius=6_371_000.0,
    flat_earth=False,
    estimator_status=mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS,
    modes={
        _px4_mode(1): "MANUAL",
        _px4_mode(2): "ALTITUDE",
        _px4_mode(3): "POSITION",
        _px4_mode(4, 2): "TAKEOFF",
        _px4_mode(4, 3): "HOLD",
        _px4_mode(4, 4): "MISSION",
        _px4_mode(4, 5): "RETURN",
        _px4_mode(4, 6): "LAND",
        _px4_mode(5): "ACRO",
        _px4_mode(6): "OFFBOARD",
        _px4_mode(7): "STABILIZED",
    },
    external="OFFBOARD",
    hover="HOLD",
    stop="HOLD",
    climbing=frozenset({"TAKEOFF", "HOLD"}),
    priming=1.2,
    timeout="COM_OF_LOSS_T",
    parameters=(
        _timeout("COM_OF_LOSS_T"),
        Parameter(
            "COM_OBL_RC_ACT",
            lambda action: action == 5,
            "when setpoints stop, the vehicle may return, descend or drift through the others; "
            "set it to 5 (Hold)",
        ),
    ),
)

ARDUCOPTER = Dialect(
    title="ArduCopter",
    autopilot=mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA,
    earth_radius=6_378_100.0,
    flat_earth=True,
    estimator_status=mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT,
    modes={
        0: "STABILIZE",
        1: "ACRO",
        2: "ALT_HOLD",
        3: "AUTO",
        4: "GUIDED",
        5: "LOITER",
        6: "RTL",
        9: "LAND",
        16: "POSHOLD",
        17: "BRAKE",
    },
    external="GUIDED",
    hover="GUIDED",  # LOITER follows the throttle stick, and descends if that is low
    stop="BRAKE",
    climbing=frozenset({"GUIDED"}),
    priming=0.0,
    timeout="GUID_TIMEOUT",
    parameters=(
        _timeout("GUID_TIMEOUT"),
        Parameter(
            "GUID_OPTIONS",
            lambda bits: not int(bits) & 0b110000,
            "the vehicle would not correct its horizontal position; clear bits 4 and 5",
        ),
    ),
)

DIALECTS = {"px4": PX4, "arducopter": ARDUCOPTER}
