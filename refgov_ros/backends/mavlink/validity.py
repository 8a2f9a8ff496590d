"""Whether an autopilot believes its own position, which it goes on sending either way."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

# PX4's ESTIMATOR_STATUS and ArduCopter's EKF_STATUS_REPORT give these bits the same meaning.
_HORIZONTAL = mavlink.ESTIMATOR_POS_HORIZ_REL | mavlink.ESTIMATOR_POS_HORIZ_ABS
_VERTICAL = mavlink.ESTIMATOR_POS_VERT_ABS | mavlink.ESTIMATOR_POS_VERT_AGL
_VARIANCES = (0, 6, 11)  # of x, y and z, in the upper triangle of ODOMETRY's covariance
LEAST_DOUBT = 0.5  # m; an estimator's own figure is too rough to hold it to a smaller bound


class Validity:
    """The estimator's last word on itself. One that has said nothing is believed."""

    def __init__(self, position_error: float) -> None:
        self._bound = position_error
        self._flags = _HORIZONTAL | _VERTICAL
        self._deviation = 0.0  # m, the standard deviation along the worst axis

    def take_flags(self, flags: int) -> None:
        self._flags = flags

    def take_covariance(self, covariance: list[float]) -> None:
        # NaN stands for unknown.
        known = [covariance[i] for i in _VARIANCES if covariance[i] >= 0]
        self._deviation = math.sqrt(max(known, default=0.0))

    @property
    def doubt(self) -> str:
        """Why the position must not be used, or an empty string."""
        for what, bits in (("horizontal position", _HORIZONTAL), ("height", _VERTICAL)):
            if not self._flags & bits:
                return f"the autopilot's estimate of its {what} is not valid"
        if self._deviation > max(self._bound, LEAST_DOUBT):
            # With no figure of the moment, so that the cause stays the same from tick to tick.
            return (
                "the autopilot's own standard deviation of its position is past "
                f"`bounds.position_error`, {self._bound:g} m"
            )
        return ""
