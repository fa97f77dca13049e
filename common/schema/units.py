"""Times and rates written with a unit, such as "90 s" and "100/h", and the types of their fields.

A field's type says whether it holds times or rates, at any depth of lists. A part made on its own
keeps what was written as a `Quantity`; the system that takes it in turns each into a plain float.
"""

import math
import re
from collections.abc import Iterator
from datetime import timedelta
from enum import Enum
from fractions import Fraction
from functools import cache
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator
from pydantic.fields import FieldInfo

from .fields import NOT_NEGATIVE, POSITIVE, Rule, listed, shown, square, to_number
from .limits import MAX_PHASES

_MILLISECONDS = {"ms": 1, "s": 1000, "min": 60_000, "h": 3_600_000, "d": 86_400_000}
_SECONDS = {unit: Fraction(count, 1000) for unit, count in _MILLISECONDS.items()}
UNITS = tuple(_SECONDS)
_LONG_NAMES = {
    "ms": ("msec", "millisecond"),
    "s": ("sec", "second"),
    "min": ("min", "minute"),
    "h": ("hr", "hour"),
    "d": ("day",),
}
_SPELLINGS = {unit: unit for unit in UNITS} | {
    name + plural: unit
    for unit, names in _LONG_NAMES.items()
    for name in names
    for plural in ("", "s")
}
_NUMBER = r"[-+]?(?:\d{1,60}\.?\d{0,60}|\.\d{1,60})(?:e[-+]?\d{1,2})?"
_AMOUNT = rf"(?P<top>{_NUMBER})(?: ?/ ?(?P<bottom>{_NUMBER}))?"


class Dimension(Enum):
    """What a number measures, as a power of time."""

    TIME = 1
    RATE = -1


# "1/2 h" fits both: it is half an hour as a time, and one in two hours as a rate.
_FORMS = {
    Dimension.TIME: re.compile(rf"{_AMOUNT} ?(?P<unit>[^\W\d_]+)"),
    Dimension.RATE: re.compile(
        rf"{_AMOUNT} ?(?:/|per) ?(?:(?P<span>{_NUMBER}) ?)?(?P<unit>[^\W\d_]+)"
    ),
}
_EXAMPLES = {Dimension.TIME: 'a time, such as "90 s"', Dimension.RATE: 'a rate, such as "100/h"'}


def to_unit(value: object) -> str:
    """The short name of a unit of time: "min" for "minutes"."""
    unit = _SPELLINGS.get(str(value).strip().lower())
    if unit is None:
        raise ValueError(f"{shown(value)} is not a unit of time; use one of: {', '.join(UNITS)}")
    return unit


def seconds_in(unit: str) -> float:
    """The length of one of `UNITS`."""
    return float(_SECONDS[unit])


def factor(dimension: Dimension, old: str, new: str) -> Fraction:
    """What a time or a rate is multiplied by when its unit goes from `old` to `new`."""
    ratio = _SECONDS[old] / _SECONDS[new]
    return ratio if dimension is Dimension.TIME else 1 / ratio


def rescaled(number: float, by: Fraction) -> float:
    """A number times a `factor`, such that 20 s is 20 s again after being 1/3 min."""
    simple = Fraction(number).limit_denominator(10**7)
    return float((simple if float(simple) == number else Fraction(number)) * by)


class Quantity(float):
    """A time or a rate written with its unit. As a float it counts in seconds.

    It is `amount` of `unit`, exactly, so that any two spellings of one time give the same float.
    """

    written: str
    dimension: Dimension
    amount: Fraction
    unit: str

    def __new__(cls, written: str, dimension: Dimension) -> "Quantity":
        amount, unit = _read(written, dimension)
        quantity = super().__new__(cls, to_number(amount * factor(dimension, unit, "s")))
        quantity.written, quantity.dimension = written, dimension
        quantity.amount, quantity.unit = amount, unit
        return quantity

    def in_unit(self, unit: str | None) -> float:
        """The plain number in a scenario with this `unit`."""
        if unit is None:
            raise ValueError(
                f'"{self.written}" has a unit, but the scenario has none; add unit = '
                f'"{self.unit}", or whichever unit you want for plain numbers and results'
            )
        return to_number(self.amount * factor(self.dimension, self.unit, unit))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.written, self.dimension)

    def __repr__(self) -> str:
        return repr(self.written)

    def __eq__(self, other: object) -> bool:
        """90 s is not a bare 90, whose unit is still open."""
        return (isinstance(other, Quantity) or not self) and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = float.__hash__


def _read(written: str, dimension: Dimension) -> tuple[Fraction, str]:
    text = " ".join(written.lower().split())
    if found := _FORMS[dimension].fullmatch(text):
        divisors = (found["bottom"], found.groupdict().get("span"))
        if divisor := math.prod(Fraction(number or 1) for number in divisors):
            return Fraction(found["top"]) / divisor, to_unit(found["unit"])
    for other, form in _FORMS.items():
        if other is not dimension and form.fullmatch(text):
            to_unit(re.split(r"[\d/ .]|per", text)[-1])
            raise ValueError(
                f"must be {_EXAMPLES[dimension]}, but {shown(written)} is a {other.name.lower()}"
            )
    raise ValueError(f"must be a number or {_EXAMPLES[dimension]}, not {shown(written)}")


def to_quantity(value: object, dimension: Dimension) -> float:
    """A `Quantity` from text with a unit or a time span of Python's; otherwise a plain float."""
    if isinstance(value, Quantity):
        value = value.written
    elif isinstance(value, timedelta | np.timedelta64):
        second = timedelta(seconds=1) if isinstance(value, timedelta) else np.timedelta64(1, "s")
        value = f"{float(value / second)!r} s"
    return Quantity(str(value).strip(), dimension) if has_unit(value) else to_number(value)


def has_unit(value: object) -> bool:
    """Whether this is text in which a word follows a number."""
    return isinstance(value, str) and bool(re.match(r"\D*\d.*[^\W\d_eE]", value))


def symbol(unit: str | None, dimension: Dimension | None) -> str:
    """How the unit of a time or a rate is shown: "min" or "per min"; nothing if it has none."""
    if unit is None or dimension is None:
        return ""
    return unit if dimension is Dimension.TIME else f"per {unit}"


def time_text(time: float, unit: str, digits: int = 6) -> str:
    """A time with its unit, or with a smaller one in which it is exact: 1/3 min is "20 s"."""
    for smaller in UNITS[UNITS.index(unit) :: -1]:
        amount = rescaled(time, factor(Dimension.TIME, unit, smaller))
        if float(f"{amount:.{digits}g}") == amount:
            return f"{amount:.15g} {smaller}"
    return f"{time:.{digits}g} {unit}"


def long_name(unit: str) -> str:
    return _LONG_NAMES[unit][-1]


def number_in(unit: str | None, value: object, dimension: Dimension | None) -> float:
    """A time, a rate or (with no `dimension`) a mere number, in a scenario with this `unit`."""
    number = to_quantity(value, dimension) if dimension else to_number(value)
    return number.in_unit(unit) if isinstance(number, Quantity) else number


@cache
def dimension_of(field: FieldInfo) -> Dimension | None:
    """Whether the numbers in a field are times or rates. Parts inside it speak for themselves."""

    def marks(annotations: tuple[Any, ...]) -> Iterator[Dimension]:
        for annotation in annotations:
            if isinstance(annotation, Dimension):
                yield annotation
            yield from marks(get_args(annotation))

    return next(marks((field.annotation, *field.metadata)), None)


def _validator(dimension: Dimension, rule: Rule | None = None) -> PlainValidator:
    def check(value: object) -> float:
        number = to_quantity(value, dimension)
        return rule.checked(number) if rule else number

    return PlainValidator(check, json_schema_input_type=float | str)


Unit = Annotated[str, BeforeValidator(to_unit)]
Duration = Annotated[float, _validator(Dimension.TIME, POSITIVE), Dimension.TIME]
DurationOrZero = Annotated[float, _validator(Dimension.TIME, NOT_NEGATIVE), Dimension.TIME]
Rate = Annotated[float, _validator(Dimension.RATE, POSITIVE), Dimension.RATE]
RateOrZero = Annotated[float, _validator(Dimension.RATE, NOT_NEGATIVE), Dimension.RATE]
_SignedRate = Annotated[float, _validator(Dimension.RATE), Dimension.RATE]
Rates = Annotated[tuple[Rate, ...], listed(MAX_PHASES)]
RateMatrix = Annotated[
    tuple[Annotated[tuple[_SignedRate, ...], listed(MAX_PHASES)], ...],
    listed(MAX_PHASES),
    AfterValidator(square),
]
