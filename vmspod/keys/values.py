"""The kinds of value in a study file. Wherever a number goes, a constant formula may."""

import math
import re
import unicodedata
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from vmspod.base.digits import RANGE_DIGITS
from vmspod.base.errors import VmspodError, suggestion
from vmspod.formulas.parser import constant, names_in

MAX_POINTS = 200_000
TUNED: Literal["tuned"] = "tuned"

Span = dict[str, list[float]]  # a range with no count: {linear: [low, high]} or {log: [low, high]}
_MAX_NAME_BYTES = 120
_CONTROLS_AND_LINE_BREAKS = ("Cc", "Cs", "Zl", "Zp")  # Unicode's categories

# For editors. Every constant formula holds a digit or pi, so they can flag a stray word.
_FORMULA_SCHEMA = {"type": "string", "pattern": "[0-9π]|pi"}


def _is_formula(value: object) -> bool:
    """Whether `value` is text other than a plain number."""
    if not isinstance(value, str):
        return False
    try:
        float(value.replace("−", "-"))
    except ValueError:
        return True
    return False


def _number(value: Any) -> float:
    number = _formula_value(value) if _is_formula(value) else _plain_value(value)
    if not math.isfinite(number):
        raise ValueError(f"expected a finite number, not {value}")
    return number + 0.0  # which turns -0.0 into 0.0, so that both name the same store


def _plain_value(value: Any) -> float:
    refusal = ValueError(f"expected a number, not {_shown(value)}")
    if isinstance(value, bool):
        raise refusal
    try:
        return float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        raise refusal from None


def _formula_value(text: str) -> float:
    if re.fullmatch(r"[-+−]?[\d.]*,[\d,.]+([eE][-+−]?\d+)?", text):
        raise ValueError(
            f"expected a number, not {text!r}; write decimals with a point, and lists in [...]"
        )
    try:
        return constant(text)
    except VmspodError as error:
        raise ValueError(f"expected a number or a constant formula: {error}") from None


def has_names(value: object) -> bool:
    """Whether `value` is a formula that is no constant."""
    try:
        return _is_formula(value) and bool(names_in(str(value)) - {"pi"})
    except VmspodError:
        return False  # reading it as a number says what is wrong


def _number_or_formula(value: object) -> float | str:
    return str(value) if has_names(value) else _number(value)


def _point_or_name(value: object) -> list[float] | str:
    return [_number(x) for x in value] if isinstance(value, list) else as_text(value)


def _integer(value: Any) -> int:
    number = _number(value)
    # A formula may miss a whole number by rounding, as 0.6/0.2 does.
    tolerance = 1e-14 if _is_formula(value) else 0.0
    if not math.isclose(number, round(number), rel_tol=tolerance) or abs(number) > 1e15:
        raise ValueError(f"expected a whole number below 1e15, not {_with_result(value)}")
    return round(number)


def _with_result(value: object) -> str:
    """A number as it was given, and what it comes to if it is a formula."""
    return (
        f"{value} = {_number(value):.15g}" if _is_formula(value) else str(value).removesuffix(".0")
    )


def as_formula(number: float) -> str:
    """A short formula for a positive number, such as 0.25, 1/3 or 2*pi, for use in advice."""
    if float(f"{number:g}") == number:
        return f"{number:g}"
    for unit, factor in [(1.0, ""), (math.pi, "*pi")]:
        fraction = Fraction(number / unit).limit_denominator(1000)
        if math.isclose(fraction * unit, number, rel_tol=1e-14):
            numerator = f"{fraction.numerator}{factor}".removeprefix("1*")
            return numerator if fraction.denominator == 1 else f"{numerator}/{fraction.denominator}"
    return repr(number)


def as_text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected text or a number, not {_shown(value)}")
    return str(value)


def _shown(value: object) -> str:
    """A value of the wrong kind, as a message names it."""
    if value is None:
        return "nothing"
    if isinstance(value, list):
        return "a list"
    if isinstance(value, dict):
        return "a mapping"
    return repr(value)


def _file_name(name: str) -> str:
    if not name or name[0] in ".=+-@" or len(name.encode(errors="replace")) > _MAX_NAME_BYTES:
        raise ValueError(
            f"a name has 1 to {_MAX_NAME_BYTES} bytes and starts with none of . = + - @"
        )
    for letter in name:
        if letter in "/\\{}" or unicodedata.category(letter) in _CONTROLS_AND_LINE_BREAKS:
            raise ValueError(
                f"{name!r} becomes a file name under results/, so it cannot hold "
                "/ \\ { } or a control character"
            )
    return unicodedata.normalize("NFC", name)


NEEDS_A_COUNT = (
    "only eps and the parameters can be sampled, so give this range a count, as in "
    "{linear: [first, last, count]}"
)


def _has_no_count(value: object) -> bool:
    if not isinstance(value, dict) or len(value) != 1:
        return False
    ends = value.get("linear", value.get("log"))
    return isinstance(ends, list) and len(ends) == 2


def _span_or_list(value: Any, as_list: ValidatorFunctionWrapHandler) -> Span | list[Any]:
    """Keep a range with no count as a Span with its lower end first. `as_list` reads all else."""
    if not _has_no_count(value):
        return list(as_list(value))
    ((scale, ends),) = value.items()
    low, high = sorted(as_list([_number(end) for end in ends]))
    if not 0 < high - low < math.inf:
        raise ValueError("a sampled range needs two different ends, a finite distance apart")
    if scale == "log" and low <= 0:
        raise ValueError("the ends of a log range must be positive")
    return {scale: [low, high]}


def _range_values(spec: dict[str, object]) -> list[float]:
    """The values of {linear: [first, last, count]} or {log: [first, last, count]}."""
    if _has_no_count(spec):
        raise ValueError(NEEDS_A_COUNT)
    entries = spec.get("linear", spec.get("log"))
    if len(spec) != 1 or not isinstance(entries, list) or len(entries) != 3:
        raise ValueError("a range is {linear: [first, last, count]} or {log: [first, last, count]}")
    first, last = _number(entries[0]), _number(entries[1])
    count = _integer(entries[2])
    if not 2 <= count <= MAX_POINTS:
        raise ValueError(f"a range has from 2 values to the limit of {MAX_POINTS:,}")

    shares = [k / (count - 1) for k in range(count)]
    if "linear" in spec:
        values = [first * (1 - share) + last * share for share in shares]
    elif min(first, last) > 0:
        values = [first ** (1 - share) * last**share for share in shares]
    else:
        raise ValueError("the ends of a log range must be positive")

    # Rounded, a value is the same case as 0.3 or 1e-3 written elsewhere in the study. For the
    # same reason an end such as 1/300 is not rounded.
    values = [float(f"{value:.{RANGE_DIGITS}g}") for value in values]
    if _is_formula(entries[0]):
        values[0] = first
    if _is_formula(entries[1]):
        values[-1] = last
    return values


def _listed(value: object) -> list[Any]:
    if isinstance(value, dict):
        return _range_values(value)
    if not isinstance(value, list):
        return [value]
    if not value:
        raise ValueError("the list is empty, so the grid is too")
    return value


def _number_schema(kind: str, *others: dict[str, str], **limits: float) -> WithJsonSchema:
    """What editors accept: a JSON `kind` within the limits, a formula, or one of `others`."""
    return WithJsonSchema({"anyOf": [{"type": kind, **limits}, _FORMULA_SCHEMA, *others]})


def one_of(*words: str) -> Any:
    """The type of a key that takes one of `words`, in upper or lower case."""

    def check(value: object) -> str:
        word = as_text(value).lower()
        if word not in words:
            raise ValueError(f"unknown value {value!r}. {suggestion(word, words)}")
        return word

    return Annotated[str, BeforeValidator(check), WithJsonSchema({"enum": list(words)})]


def tunable(maximum: float, integer: bool, minimum: int = 0) -> Any:
    """The type of a key that takes a number in [minimum, maximum], or the word `tuned`."""

    def check(value: object) -> float | str:
        if isinstance(value, str) and value.isalpha() and value not in ("pi", "π"):
            if value.lower() != TUNED:
                raise ValueError(f"expected a number or '{TUNED}', not {value!r}")
            return TUNED
        number = _integer(value) if integer else _number(value)
        if not minimum <= number <= maximum:
            limit = "at least 0" if maximum == math.inf else f"between {minimum} and {maximum:g}"
            raise ValueError(f"must be {limit}, not {_with_result(value)}")
        return number

    schema = _number_schema("integer" if integer else "number", {"const": TUNED}, minimum=0)
    return Annotated[Any, BeforeValidator(check), schema]


def _number_or_tuned(value: object) -> float | str:
    return TUNED if isinstance(value, str) and value.lower() == TUNED else _number(value)


def several(kind: Any) -> Any:
    """The type of a key that takes one `kind`, a list or a range. Once read, it is a list."""
    spellings = kind | list[kind] | dict[Literal["linear", "log"], tuple[Number, Number, Count]]
    return Annotated[list[kind], BeforeValidator(_listed, json_schema_input_type=spellings)]


def sampled_or_several(kind: Any) -> Any:
    """The type of a key like those of `several`, which may also be a Span for `sample` to fill."""
    ends = tuple[Number, Number, Count] | tuple[Number, Number]
    spellings = kind | list[kind] | dict[Literal["linear", "log"], ends]
    return Annotated[
        several(kind),
        WrapValidator(_span_or_list, json_schema_input_type=spellings),
        PlainSerializer(lambda value: value),
    ]


Number = Annotated[float, BeforeValidator(_number), _number_schema("number")]
Positive = Annotated[
    float, Field(gt=0), BeforeValidator(_number), _number_schema("number", exclusiveMinimum=0)
]
NotNegative = Annotated[
    float, Field(ge=0), BeforeValidator(_number), _number_schema("number", minimum=0)
]
Count = Annotated[int, Field(ge=1), BeforeValidator(_integer), _number_schema("integer", minimum=1)]
SampleSize = Annotated[
    int,
    Field(ge=1, le=MAX_POINTS),
    BeforeValidator(_integer),
    _number_schema("integer", minimum=1, maximum=MAX_POINTS),
]
Degree = Annotated[
    int,
    Field(ge=1, le=2),
    BeforeValidator(_integer),
    _number_schema("integer", minimum=1, maximum=2),
]
Index = Annotated[int, Field(ge=0), BeforeValidator(_integer), _number_schema("integer", minimum=0)]
Level = Annotated[
    int,
    Field(ge=0, le=12),
    BeforeValidator(_integer),
    _number_schema("integer", minimum=0, maximum=12),
]
Text = Annotated[str, BeforeValidator(as_text, json_schema_input_type=str | float)]
# A number, or else the text of a formula in the parameters
NumberOrFormula = Annotated[
    Any, BeforeValidator(_number_or_formula, json_schema_input_type=float | str)
]
PointOrName = Annotated[
    list[float] | str,
    BeforeValidator(_point_or_name, json_schema_input_type=list[Number] | str | int),
]
# Python's parser reads µ as μ in a formula, so the names of parameters are read alike.
Word = Annotated[str, AfterValidator(lambda name: unicodedata.normalize("NFKC", name))]
Name = Annotated[Text, AfterValidator(_file_name)]
QuadraturePoints = Annotated[int, Field(ge=200, le=100_000), BeforeValidator(_integer)]
NumberOrTuned = Annotated[
    Any, BeforeValidator(_number_or_tuned), _number_schema("number", {"const": TUNED})
]
Paths = Annotated[
    list[Text],
    BeforeValidator(
        lambda value: value if isinstance(value, list) else [value],
        json_schema_input_type=str | list[str],
    ),
]
Share = Annotated[float, Field(gt=0, le=1), BeforeValidator(_number)]


def _as_texts(value: object) -> str | list[str]:
    return [as_text(item) for item in value] if isinstance(value, list) else as_text(value)


# A formula, or a list of them for a vector
Texts = Annotated[
    str | list[str],
    BeforeValidator(_as_texts, json_schema_input_type=str | float | list[str | float]),
]


def _as_pairs(value: object) -> list[Any]:
    """A list of pairs of names. One pair may stand alone."""
    if isinstance(value, list) and value and not any(isinstance(item, list) for item in value):
        value = [value]
    if not isinstance(value, list) or not all(isinstance(p, list) and len(p) == 2 for p in value):
        raise ValueError("expected pairs of parts, such as [[left, right]]")
    return value


Pairs = Annotated[list[list[Text]], BeforeValidator(_as_pairs)]
