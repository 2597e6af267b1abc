"""The kinds of value in a study file."""

import math
import unicodedata
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from vmspod.errors import suggestion

MAX_POINTS = 200_000
TUNED: Literal["tuned"] = "tuned"


def _number(value: Any) -> float:
    try:
        if isinstance(value, bool):
            raise TypeError
        number = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"expected a number, not {_shown(value)}") from None
    if not math.isfinite(number):
        raise ValueError(f"expected a finite number, not {value}")
    return number + 0.0


def _integer(value: Any) -> int:
    if not (number := _number(value)).is_integer() or abs(number) > 1e15:
        raise ValueError(f"expected a whole number below 1e15, not {value}")
    return int(number)


def _as_text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected text or a number, not {_shown(value)}")
    return str(value)


def _shown(value: Any) -> str:
    return {list: "a list", dict: "a mapping", type(None): "nothing"}.get(type(value), repr(value))


def _file_name(name: str) -> str:
    if not name or name[0] in ".=+-@" or len(name.encode(errors="replace")) > 120:
        raise ValueError("a name has 1 to 120 bytes and starts with none of . = + - @")
    if any(
        letter in "/\\{}" or unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp")
        for letter in name
    ):
        raise ValueError(
            f"{name!r} becomes a file name under results/, so it cannot hold "
            "/ \\ { } or a control character"
        )
    return unicodedata.normalize("NFC", name)


def _spaced(value: dict[str, Any]) -> list[float]:
    kind, ends = next(iter(value.items()), (None, None))
    if (
        len(value) != 1
        or kind not in ("linear", "log")
        or not isinstance(ends, list)
        or len(ends) != 3
    ):
        raise ValueError("a range is {linear: [first, last, count]} or {log: [first, last, count]}")
    first, last, count = _number(ends[0]), _number(ends[1]), _integer(ends[2])
    if not 2 <= count <= MAX_POINTS:
        raise ValueError(f"a range has from 2 values to the limit of {MAX_POINTS:,}")
    if kind == "log" and min(first, last) <= 0:
        raise ValueError("the ends of a log range must be positive")
    shares = [k / (count - 1) for k in range(count)]
    values = [
        first ** (1 - s) * last**s if kind == "log" else first * (1 - s) + last * s for s in shares
    ]
    return [float(f"{value:.10g}") for value in values]


def _listed(value: Any) -> list[Any]:
    values = _spaced(value) if isinstance(value, dict) else value
    if isinstance(values, list) and not values:
        raise ValueError("the list is empty, so the grid is too")
    return values if isinstance(values, list) else [values]


def one_of(*words: str) -> Any:
    def check(value: Any) -> str:
        if (word := _as_text(value).lower()) not in words:
            raise ValueError(f"unknown value {value!r}. {suggestion(word, words)}")
        return word

    return Annotated[str, BeforeValidator(check), WithJsonSchema({"enum": list(words)})]


def tunable(maximum: float, integer: bool) -> Any:
    """A number in [0, maximum], or the word `tuned`."""

    def check(value: Any) -> float | str:
        if isinstance(value, str) and value.isalpha():
            if value.lower() != TUNED:
                raise ValueError(f"expected a number or '{TUNED}', not {value!r}")
            return TUNED
        number = _integer(value) if integer else _number(value)
        if not 0 <= number <= maximum:
            limit = "at least 0" if maximum == math.inf else f"between 0 and {maximum:g}"
            raise ValueError(f"must be {limit}, not {value}")
        return number

    numbers = {"type": "integer" if integer else "number", "minimum": 0}
    schema = WithJsonSchema({"anyOf": [numbers, {"const": TUNED}]})
    return Annotated[Any, BeforeValidator(check), schema]


def several(kind: Any) -> Any:
    """One value, a list, or a range; always a list once it is read."""
    spelled = kind | list[kind] | dict[Literal["linear", "log"], tuple[float, float, int]]
    return Annotated[list[kind], BeforeValidator(_listed, json_schema_input_type=spelled)]


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_integer)]
Degree = Annotated[int, Field(ge=1, le=2), BeforeValidator(_integer)]
Level = Annotated[int, Field(ge=0, le=12), BeforeValidator(_integer)]
Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]
# Python's parser reads µ as μ in a formula, so the names of parameters are read alike.
Word = Annotated[str, AfterValidator(lambda name: unicodedata.normalize("NFKC", name))]
Name = Annotated[Text, AfterValidator(_file_name)]
