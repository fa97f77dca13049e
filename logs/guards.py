"""The last check on a reading: values that no real log would have, and their likely cause.

Each guard stops where the cause is nearly certain, and otherwise warns. Saying outright that the
column holds timestamps, by `kind`, turns every stop into a warning.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from queuetwin.common.arrays import Floats, Integers
from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import shown

from . import names
from .cells import WARNING, Cells
from .log import NEARLY_ALL, Log, regular_step
from .options import LogOptions, setting
from .stamps import DAY
from .tables.neighbours import Neighbours

_LIMITS = re.compile(r"9{3,}(\.9*0*)?|(32767|65535|2147483647|4294967295)(\.0*)?|99:[59]9(:[59]9)?")


class _Doubt(NamedTuple):
    text: str
    stops: bool = False


def timestamp_warnings(
    log: Log,
    cells: Cells,
    order: Integers,
    neighbours: Neighbours,
    options: LogOptions,
    *,
    for_rates: bool,
) -> list[str]:
    """`order` sorts the cells as the log is sorted.

    A coarse clock does no harm where the log is read only `for_rates`.
    """
    gaps = log.values
    doubts = [*_far_apart(cells, gaps, order), *_events(neighbours, options)]
    by_day = list(_whole_days(cells.name, neighbours, gaps)) if log.unit else []
    if log.counts is None:
        counted = list(_counts(neighbours, gaps, bool(log.unit)))
        doubts += by_day + counted or ([] if for_rates else _simultaneous(gaps))
    else:
        doubts += [doubt for doubt in by_day if doubt.stops]
    for doubt in doubts:
        if doubt.stops and options.kind is None:
            raise InputError(f"{doubt.text}. To read it as it is, {setting('kind', 'timestamps')}")
    return [f"{WARNING}{doubt.text[0].upper()}{doubt.text[1:]}." for doubt in doubts]


def check_one_day(cells: Cells, seconds: Floats) -> None:
    """Of times of day that have no dates."""
    steps = np.diff(seconds)
    backward = steps * np.sign(np.sign(steps).sum()) < -12 * 3600
    if backward.any():
        raise cells.problem(
            int(backward.argmax()) + 1, "so the times of day pass midnight; add the dates"
        )


def duration_warnings(cells: Cells, values: Floats) -> Iterator[str]:
    largest, ratio = _outlier(values)
    if ratio >= 1e4:
        yield (
            f"{WARNING}One duration is {ratio:,.0f} times the mean of the rest: "
            f"{cells.describe(largest)}. It may be a placeholder, or in another unit; if so, "
            "remove it."
        )
    elif _LIMITS.fullmatch(cells.texts[largest]):
        rest = values[values < values[largest]]
        if len(rest) >= 5 and values[largest] > 2 * rest.max():
            yield _stand_in_warning(cells, largest, len(values) - len(rest))
    zeros, rest = np.count_nonzero(values == 0), values[values > 0]
    # Short times that are rounded down to zero have neighbours at the next tick.
    is_apart = len(rest) > 0 and zeros > 5 * np.count_nonzero(rest <= 2 * rest.min())
    if names.of_service(cells.name) and is_apart and zeros >= max(5, 0.01 * len(values)):
        yield _stand_in_warning(cells, int(values.argmin()), int(zeros))


def _stand_in_warning(cells: Cells, index: int, count: int) -> str:
    mend = setting("where", f"{cells.name or 'COLUMN'}!={cells.texts[index]}")
    return (
        f"{WARNING}The value {shown(cells.texts[index])} stands apart from the other durations, "
        f'and makes up {count:,} of them. If it means "did not happen", {mend}.'
    )


def averages(name: str, is_counted: bool, neighbours: Neighbours) -> tuple[bool, list[str]]:
    """Whether each duration is surely an average of many, and a warning if it may be."""
    counts = [each for each in neighbours.counts if names.of_counts(each)]
    lost = (
        "Averages vary far less than single times do, so they give the mean but not the spread, "
        "on which waits also depend."
    )
    if names.of_averages(name) and (is_counted or counts):
        weigh = "" if is_counted else f" To weigh each by its count, {setting('count', *counts)}."
        return True, [f"{WARNING}Column {shown(name)} holds averages. {lost}{weigh}"]
    if names.of_averages(name):
        return False, [f"{WARNING}By its name, column {shown(name)} may hold averages. {lost}"]
    if is_counted and (neighbours.dates or neighbours.clocks):
        doubt = (
            f"{WARNING}Each duration was taken as that of every customer whom its row counts. A "
            f"report by interval has their sum or their average instead. {lost}"
        )
        return False, [doubt]
    return False, []


def _outlier(values: Floats) -> tuple[int, float]:
    """The largest value's index, and its ratio to the mean of the rest if it outweighs them all."""
    largest = int(values.argmax())
    rest = np.delete(values, largest)
    if np.count_nonzero(rest) < 2 or values[largest] < rest.sum():
        return largest, 0.0
    return largest, float(values[largest] / rest.mean())


def _far_apart(cells: Cells, gaps: Floats, order: Integers) -> Iterator[_Doubt]:
    at, ratio = _outlier(gaps)
    if ratio < 1e4:
        return
    fewer = min(at + 1, len(gaps) - at)  # timestamps on the gap's emptier side
    stray, other = (at, at + 1) if fewer == at + 1 else (at + 1, at)
    is_stray = fewer <= max(1, 0.01 * len(gaps))
    cause = (
        "The first is likely a placeholder, a slip or in another unit; correct it or remove it"
        if is_stray
        else "The log likely joins separate periods or units; take one at a time"
    )
    yield _Doubt(
        f"one gap is {ratio:,.0f} times the mean of the rest: {cells.describe(int(order[stray]))}, "
        f"and {cells.describe(int(order[other]))}. {cause}",
        is_stray and ratio >= 1e6,
    )


def _whole_days(name: str, neighbours: Neighbours, gaps: Floats) -> Iterator[_Doubt]:
    within_days = np.count_nonzero(gaps % DAY)
    if within_days > (1 - NEARLY_ALL) * np.count_nonzero(gaps):
        return
    found = "nearly every gap is zero or whole days, so the timestamps seem to lack a time of day"
    if clocks := neighbours.clocks:
        both = [f"{name or 'DATE'}+{clock}" for clock in clocks]
        yield _Doubt(f"{found}; to join two columns, {setting('column', *both)}", True)
    else:
        yield _Doubt(f"{found}, and all of a day's arrivals come at once")


def _counts(neighbours: Neighbours, gaps: Floats, in_seconds: bool) -> Iterator[_Doubt]:
    step, counts = regular_step(gaps), neighbours.counts
    if step is None or not counts or len(gaps) < 2:
        return
    is_named = names.of_counts(counts[0])
    even = np.mean(gaps.round(6) == step)
    if even >= NEARLY_ALL or (is_named and in_seconds and (step >= 60 or even >= 0.5)):
        yield _Doubt(
            f"the timestamps come every {step:g}{' s' * in_seconds}, beside the numbers of column "
            f"{shown(counts[0])}, so a row seems to be an interval and not one arrival; "
            + setting("count", *counts[:4]),
            in_seconds and (is_named or step >= 60),
        )


def _simultaneous(gaps: Floats) -> list[_Doubt]:
    if (share := np.mean(gaps == 0)) < NEARLY_ALL:
        return []
    text = (
        f"{share:.0%} of the gaps are zero, so the timestamps are likely too coarse to show how "
        "arrivals are spread; it can still give rates by time of day (fit --interval)"
    )
    return [_Doubt(text)]


def _events(neighbours: Neighbours, options: LogOptions) -> Iterator[_Doubt]:
    if neighbours.events and not options.where:
        name, kinds = neighbours.events
        yield _Doubt(
            f"every row was taken as an arrival, though column {shown(name)} has several kinds of "
            f"event; to keep one, {setting('where', *(f'{name}={kind}' for kind in kinds[:4]))}"
        )
