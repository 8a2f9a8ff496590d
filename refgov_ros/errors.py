"""The error that means "the input is at fault, not the program"."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """Bad input. The command line prints the message as one line and exits with status 2."""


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
