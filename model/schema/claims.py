"""Figures from elsewhere, to be held against a result."""

import numbers
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from queuetwin.model.errors import InputError
from queuetwin.model.measures import entry_name, split_entry

from .fields import shown

_DECIMAL = re.compile(r"[-+]?(\d{1,40}\.?\d{0,200}|\.\d{1,200})([eE][-+]?[0-2]?\d{1,2})?", re.ASCII)


class WrittenFloat(float):
    """A float that remembers how it was written, so that a claim of 2.50 keeps its last digit."""

    written: str

    def __new__(cls, written: str) -> "WrittenFloat":
        figure = super().__new__(cls, written)
        figure.written = str(written)
        return figure

    def __str__(self) -> str:
        return self.written


class Claim(NamedTuple):
    """A printed figure for a measure, or for one entry of a list such as `in_system[0]`."""

    measure: str
    printed: str

    @property
    def value(self) -> float:
        return float(self.printed)

    @property
    def unit(self) -> float:
        """One unit in the last digit given."""
        return float(10.0 ** int(Decimal(self.printed).as_tuple().exponent))


def to_claims(value: object) -> tuple[Claim, ...]:
    if isinstance(value, tuple) and all(isinstance(entry, Claim) for entry in value):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f'must be a table such as {{ mean_wait = "0.31" }}, not {shown(value)}')
    claims = tuple(claim for key, figure in value.items() for claim in _entries(str(key), figure))
    seen: set[str] = set()
    for claim in claims:
        if claim.measure in seen:
            raise InputError("is given twice; keep one", claim.measure)
        seen.add(claim.measure)
    return claims


def _entries(key: str, figure: object) -> Iterator[Claim]:
    if isinstance(figure, list | tuple | Mapping):
        for index, entry in figure.items() if isinstance(figure, Mapping) else enumerate(figure):
            yield from _entries(f"{key}[{index}]", entry)
        return
    text = str(figure).strip()
    if not (isinstance(figure, str | numbers.Real) and _DECIMAL.fullmatch(text)):
        raise InputError(f'must be a figure as printed, such as "0.310", not {shown(figure)}', key)
    yield Claim(entry_name(*split_entry(key)), text)
