"""What every shipped `type:` has in common."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from refgov_ros.control.geometry.shapes import Constraint
from refgov_ros.scenario.autopilot import Origin
from refgov_ros.scenario.fields import Section
from refgov_ros.scenario.files import Files
from refgov_ros.scenario.reader import Key, Refusal

Parts = list[tuple[str, Constraint]]  # of one constraint, each with what it adds to the name


@dataclass(frozen=True, eq=False)
class Setting:
    """What a type may need from the rest of the scenario."""

    dimension: int
    origin: Origin | None
    files: Files
    warnings: list[Refusal] = field(default_factory=list)  # said, and not raised


class Kind(Section):
    """The parameters of one type."""

    spatial: ClassVar[tuple[str, ...]] = ()  # the keys that hold one number per axis

    def make(self, setting: Setting, key: Key) -> tuple[Any, Any]:
        """Its value, or the `Parts` of that, and what of it goes into the fingerprint."""
        return self.build(setting.dimension, key), self.model_dump()

    def build(self, dimension: int, key: Key) -> Any:
        """The value of a type that its own keys describe in full."""
        raise NotImplementedError
