"""The kinds of value in a scenario, and the words in which a wrong one is refused."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)

from refgov_ros.errors import suggest
from refgov_ros.scenario.reader import Key, Refusal

# Between these, squares and products of a few values neither overflow nor vanish.
LARGEST = 1e12
SMALLEST = 1e-12

_FLAGS = {"yes": True, "on": True, "no": False, "off": False}


def shown(value: Any) -> str:
    """`value` as a message may quote it."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    if value is None or isinstance(value, bool):
        return {None: "an empty value", True: "true", False: "false"}[value]
    text = repr(value) if len(repr(value)) <= 60 else f"{repr(value)[:57]}..."
    return f"the text {text}" if isinstance(value, str) else text


def plain(value: Any) -> Any:
    """A script's value in the types that a file is read into."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        hint = ""
        if isinstance(value, str) and re.search(r"\d", value):
            hint = "; write it like -1234.5 or 1e-3, without quotes, units or separators"
        raise ValueError(f"must be a number, not {shown(value)}{hint}")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"must be finite, not {'NaN' if math.isnan(value) else 'infinity'}")
    if abs(value) > LARGEST:
        raise ValueError(f"must be at most {LARGEST:g} in size")
    return value + 0.0  # also turns -0.0 into 0.0, for the fingerprint


def _positive(value: float) -> float:
    if value < SMALLEST:
        least = "above 0" if value <= 0 else f"at least {SMALLEST:g}"
        raise ValueError(f"must be {least}, not {value:g}")
    return value


def _non_negative(value: float) -> float:
    if value < 0:
        raise ValueError(f"must not be negative, and is {value:g}")
    return value


def _fraction(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"must be between 0 and 1, not {value:g}")
    return value


def _whole(value: Any) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or not 0 <= value < 2**64:
        number(value)  # has the better message for text
        raise ValueError(f"must be a whole number from 0 to 2^64 - 1, not {shown(value)}")
    return value


def flag(value: Any) -> bool:
    if isinstance(value, str):
        value = _FLAGS.get(value.lower(), value)
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, not {shown(value)}")
    return value


def _vector(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        raise ValueError(f"must be a list such as [1, 2], not {shown(value)}")
    if len(value) not in (2, 3):
        raise ValueError(f"must have 2 or 3 numbers, not {len(value)}")
    return value


def _per_axis(value: Any) -> Any:
    return _vector(value) if isinstance(value, list | tuple) else (_positive(number(value)),)


Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[Number, AfterValidator(_positive)]
NonNegative = Annotated[Number, AfterValidator(_non_negative)]
Fraction = Annotated[Number, AfterValidator(_fraction)]
Whole = Annotated[int, BeforeValidator(_whole)]
Flag = Annotated[bool, BeforeValidator(flag)]
Vector = Annotated[tuple[Number, ...], BeforeValidator(_vector)]
PerAxis = Annotated[tuple[Positive, ...], BeforeValidator(_per_axis)]  # one number stands for all


class Section(BaseModel):
    """A mapping in which every key is known and has a value."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        _require_keys(cls, data)
        return data

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that the file set, so that the defaults can live with the controllers."""
        return {name: getattr(self, name) for name in self.model_fields_set.difference(without)}


class _WrongKey(ValueError):
    def __init__(self, name: str, cause: str) -> None:
        super().__init__(cause)
        self.name = name


def _require_keys(section: type[BaseModel], data: Any) -> None:
    known = section.model_fields
    for name, value in data.items() if isinstance(data, dict) else ():
        if name not in known:
            raise _WrongKey(name, f"unknown key; {suggest(name, known)}")
        if value is None:  # `separation:` with its number forgotten must not mean "off"
            raise _WrongKey(name, "has no value; give one or remove the key")


S = TypeVar("S", bound=BaseModel)
_EXPECTED = {
    "model_type": "a mapping",
    "dict_type": "a mapping",
    "list_type": "a list",
    "tuple_type": "a list",
    "string_type": "a name",
}


def validated(section: type[S], data: Any, key: Key) -> S:
    """`data` as a `section`, or a refusal of its first fault. `key` is where it stands."""
    try:
        if not issubclass(section, Section):
            _require_keys(section, data)
        return section.model_validate(data)
    except _WrongKey as wrong:
        raise Refusal((*key, wrong.name), str(wrong)) from None
    except ValidationError as faults:
        fault = faults.errors()[0]
    key, kind, context = (*key, *fault["loc"]), fault["type"], fault.get("ctx", {})
    if isinstance(error := context.get("error"), _WrongKey):
        raise Refusal((*key, error.name), str(error))
    if kind == "value_error":
        raise Refusal(key, str(error))
    if kind == "missing":
        raise Refusal(key, "is required")
    if kind in _EXPECTED:
        raise Refusal(key, f"must be {_EXPECTED[kind]}, not {shown(fault['input'])}")
    if kind == "literal_error" and isinstance(fault["input"], str):
        choices = re.findall(r"'([^']*)'", context["expected"])
        raise Refusal(key, f"unknown value {fault['input']!r}; {suggest(fault['input'], choices)}")
    cause = fault["msg"].replace("Input should", "must")
    raise Refusal(key, f"{cause}, not {shown(fault['input'])}")


def mapping(value: Any, key: Key) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Refusal(key, f"must be a mapping, not {shown(value)}")
    return value


def refuse_unknown(names: Iterable[str], known: Collection[str], key: Key) -> None:
    for name in names:
        if name not in known:
            raise Refusal((*key, name), f"unknown key; {suggest(name, known)}")


def sized(vector: tuple[float, ...] | None, dimension: int, key: Key) -> tuple[float, ...]:
    """A `Vector` or `PerAxis` with one number per axis; zeros if it was not given."""
    if vector is None:
        return (0.0,) * dimension
    if len(vector) not in (1, dimension):
        raise Refusal(
            key,
            f"mixed dimensions: {len(vector)} numbers, but the first vehicle's start "
            f"makes this scenario {dimension}-D",
        )
    return vector * (dimension // len(vector))
