"""Which of the missions that a vehicle has been given is in force."""

from refgov_ros.control.mission.steps import Mission, Takeoff


class Shelf:
    """It keeps the latest for the whole swarm, and a later one for a part that it is in."""

    def __init__(self, index: int) -> None:
        self._index = index
        self.general: Mission | None = None
        self._special: Mission | None = None
        self._latest_special = 0  # its number, also once it is over
        self._sanctioned: set[int] = set()
        self.acknowledged = 0

    @property
    def current(self) -> Mission | None:
        return self._special or self.general

    @property
    def missions(self) -> tuple[Mission, ...]:
        return tuple(filter(None, (self.general, self._special)))

    def sanctioned(self, number: int) -> bool:
        return number in self._sanctioned

    def put(self, mission: Mission, from_operator: bool) -> None:
        if not mission.addresses(self._index):
            return
        if mission.number > (self.general.number if self.general else 0):
            if not mission.vehicles:
                self.general = mission
                self._special = self._special if self._latest_special > mission.number else None
            elif mission.number > self._latest_special:
                self._special, self._latest_special = mission, mission.number
        kept = {each.number for each in self.missions}
        self._sanctioned = (
            self._sanctioned | {mission.number} if from_operator else self._sanctioned
        ) & kept
        # The operator repeats an order until then, and a take-off needs the operator's own word.
        if from_operator or not any(isinstance(step, Takeoff) for step in mission.steps):
            self.acknowledged = max(self.acknowledged, mission.number)

    def rejoin(self) -> None:
        """The part's mission is over."""
        self._special = None
