"""What every shipped `type:` has in common."""

from typing import Any, ClassVar

from refgov_ros.scenario.fields import Section
from refgov_ros.scenario.reader import Key


class Kind(Section):
    """The parameters of one type."""

    spatial: ClassVar[tuple[str, ...]] = ()  # the keys that hold one number per axis

    def build(self, dimension: int, key: Key) -> Any:
        raise NotImplementedError
