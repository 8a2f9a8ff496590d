"""The errors that are no fault of the program's: bad input, and an order that failed."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches


class InputError(Exception):
    """Bad input. The command line prints the message as one line and exits with status 2."""


class OrderFailed(Exception):
    """An order was not carried out. `reason` says how it ended, and `causes` has the vehicles
    to blame, by name. The command line prints the message and exits with status 1."""

    def __init__(
        self, order: str, reason: str, causes: Mapping[str, str], sequel: str = ""
    ) -> None:
        super().__init__(order, reason, causes, sequel)
        self.reason, self.causes = reason, dict(causes)

    def followed_by(self, sequel: str) -> "OrderFailed":
        return OrderFailed(self.args[0], self.reason, self.causes, sequel)

    def __str__(self) -> str:
        order, reason, _, sequel = self.args
        alike: dict[str, list[str]] = {}
        for name, cause in self.causes.items():
            alike.setdefault(cause, []).append(name)
        blamed = "; ".join(f"{', '.join(names)} ({cause})" for cause, names in alike.items())
        return "; ".join(filter(None, (": ".join(filter(None, (order, reason, blamed))), sequel)))


def extra(name: str) -> str:
    """What to install, after the verb. A bare package name would be looked up on PyPI."""
    return f'refgov_ros with its {name} extra (in a checkout: pip install ".[{name}]")'


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known word, or a few of them."""
    names = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), names, n=1):
        return f"did you mean '{names[nearest[0]]}'?"
    if not names:
        return "none is expected here"
    shown = list(names.values())[:16]
    return f"expected one of: {', '.join(shown)}{', ...' if len(names) > len(shown) else ''}"
