"""Dates and times in a log, to the nanosecond.

General date parsers settle 01/02/2024 by a default, cell by cell. Here one order of day and month
must fit the whole column, and if two orders fit and give different gaps, the user is asked.
"""

import datetime
import re
from typing import NamedTuple

from .cells import Cells
from .options import DATE_ORDERS, LogOptions, setting

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(r"(?<![\d+])(\d\d?):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?", re.A)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)", re.A
)
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?\s*(?P<zone>[a-z]{1,5})?\s*"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?"
    r"(?: [a-z]{1,5}| ?\(.*\)|\[.*\])?(?: (?P<year>\d{4}))?\]?",
    re.A,
)
_FILLER = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|t)\b|\b(?:at|of)\b|[年月日년월일]"
)
_NUMERIC_DAY = re.compile(r"\d([-/._]) ?\d\d?\1 ?\d|\d[年년]")
_EXPECTED = "a date and time such as 2024-01-31 14:05:09"


class _Day(NamedTuple):
    """All of a timestamp but its clock; a log has few different ones."""

    parts: tuple[str, ...]  # day, month and year, in the order written
    half: str | None  # a or p, on a 12-hour clock
    zone: str  # empty if none is written; utc if the offset is known
    offset: int  # seconds ahead of UTC


def is_date(text: str) -> bool:
    around, _ = _split(_expanded(text))
    day = _read_day(*around)
    return day is not None and any(_ordinal(day.parts, order) for order in DATE_ORDERS)


def has_clock(text: str) -> bool:
    return _CLOCK.search(_expanded(text)) is not None


def read_dates(cells: Cells, options: LogOptions) -> list[int]:
    """Nanoseconds from a fixed origin."""
    texts = map(_expanded, cells.texts) if _COMPACT.match(cells.texts[0]) else cells.texts
    first_seen: dict[tuple[str, str], int] = {}
    days: dict[int, _Day] = {}  # by the index of the first cell that has it
    keys, clocks = [], []
    for index, text in enumerate(texts):
        around, clock = _split(text)
        key = first_seen.setdefault(around, index)
        day = days.get(key) or _read_day(*around)
        if day is None or clock >= _hours(13 if day.half else 24) + (not day.half):
            raise cells.unreadable(index, _EXPECTED)
        days[key] = day
        keys.append(key)
        clocks.append(clock % _hours(12) + _hours(12) * (day.half == "p") if day.half else clock)
    _check_zones(cells, days)
    midnights = {
        key: _hours(24) * ordinal - days[key].offset * 10**9
        for key, ordinal in _ordinals(cells, days, options.date_order).items()
    }
    return [midnights[key] + clock for key, clock in zip(keys, clocks, strict=True)]


def _hours(count: int) -> int:
    return count * 3600 * 10**9


def _expanded(text: str) -> str:
    """20240131T140509 with its separators put back."""
    return _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text) if _COMPACT.match(text) else text


def _split(text: str) -> tuple[tuple[str, str], int]:
    """The text before and after the clock, and the clock in nanoseconds."""
    parts = _CLOCK.split(text, maxsplit=1)
    if len(parts) == 1:
        return (text, ""), 0
    before, hours, minutes, seconds, fraction, after = parts
    whole = int(hours) * 3600 + int(minutes) * 60 + int(seconds or 0)
    return (before, after), whole * 10**9 + (int(fraction[:9].ljust(9, "0")) if fraction else 0)


def _read_day(before: str, after: str) -> _Day | None:
    tail = _AFTER_CLOCK.fullmatch(after.lower())
    if tail is None:
        return None
    words = _FILLER.sub(" ", f"{before} {tail['year'] or ''}".lower())
    parts = tuple(re.findall(r"[0-9]+|[^0-9\s,./:_\[-]+", words))
    if len(parts) != 3 or ("".join(parts).isdigit() and not _NUMERIC_DAY.search(before)):
        return None
    offset = int(tail["hours"] or 0) * 3600 + int(tail["minutes"] or 0) * 60
    zone = "utc" if tail["sign"] or tail["zone"] in ("z", "gmt") else tail["zone"] or ""
    return _Day(parts, tail["half"], zone, -offset if tail["sign"] == "-" else offset)


def _ordinal(parts: tuple[str, ...], order: str) -> int | None:
    """The day's number, or None if there is no such date in this order."""
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    named = [
        str(n) for n, name in enumerate(_MONTHS, 1) if len(month) > 2 and name.startswith(month)
    ]
    if len(year) not in (2, 4):
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        return datetime.date(century + int(year), int([*named, month][0]), int(day)).toordinal()
    except (ValueError, OverflowError):
        return None


def _ordinals(cells: Cells, days: dict[int, _Day], given: str | None) -> dict[int, int]:
    readings: dict[str, dict[int, int]] = {}
    misfits = []
    for order in [given] if given else DATE_ORDERS:
        ordinals = {key: _ordinal(day.parts, order) or 0 for key, day in days.items()}
        if all(ordinals.values()):
            readings[order] = ordinals
        else:
            misfits.append(min(key for key, ordinal in ordinals.items() if not ordinal))
    if not readings:
        order = f'the order "{given}"' if given else "the same order as those before it"
        raise cells.unreadable(max(misfits), f"a date in {order}")
    first, *others = readings.values()
    for key in days:
        if any(other[key] - other[0] != first[key] - first[0] for other in others):
            raise cells.problem(
                key,
                "where the order of day and month is ambiguous; "
                + setting("date_order", *readings),
            )
    return first


def _check_zones(cells: Cells, days: dict[int, _Day]) -> None:
    for key, day in days.items():
        if day.zone != days[0].zone:
            raise cells.problem(
                key,
                f"but {cells.describe(0)}, and the difference between their time zones is not "
                "known; give every timestamp an offset such as +01:00, or none",
            )
