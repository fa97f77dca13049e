"""The tables of one solution or simulation."""

from collections.abc import Iterator

import numpy as np

from ..model import Floats, System
from ..model.measures import describe
from .document import Cell, Form, Table
from .labels import axes_of, families, measure_cell, spread
from .values import Measures, is_simulated, parts_of, value_text
from .wording import listing, number, with_interval

MOST_ENTRIES: dict[Form, int] = {"short": 12, "full": 40}
WHERE_ALL_ARE: dict[Form, str] = {
    "short": "The JSON and a report's CSV have every entry.",
    "full": "The CSV and the JSON have every entry.",
}


def measure_tables(system: System | None, measures: Measures) -> Iterator[Table]:
    is_estimated = any(map(is_simulated, measures.values()))
    parts = {name: parts_of(value) for name, value in measures.items()}
    numbers = {name: part for name, part in parts.items() if "count" not in axes_of(system, name)}
    lists = {name: part for name, part in parts.items() if axes_of(system, name) == ("count",)}
    for form, most in MOST_ENTRIES.items():
        yield _numbers(system, numbers, is_estimated, form)
        if lists and max(part.shape[1] for part in lists.values()) <= most:
            yield _distributions(lists, is_estimated, form)
        else:
            yield _summaries(lists, form)


def _numbers(
    system: System | None, parts: dict[str, Floats], is_estimated: bool, form: Form
) -> Table:
    grouped = families(
        (name, (name, index)) for name, part in parts.items() for index in np.ndindex(part[0].shape)
    )
    rows = []
    for entries in grouped.values():
        for name, index in spread(entries, MOST_ENTRIES[form]):
            figures = parts[name][:, *index]
            texts = with_interval(*figures) if is_estimated else [number(figures[0])]
            rows.append([measure_cell(system, name, index), *map(Cell, texts)])
    columns = ["Measure", "Estimate", "95% interval"] if is_estimated else ["Measure", "Exact"]
    return Table(columns, rows, caption=thinning_caption(grouped, form), only=form)


def thinning_caption(grouped: Measures, form: Form) -> str:
    long = [name for name, entries in grouped.items() if len(entries) > MOST_ENTRIES[form]]
    return f"Only some entries of {listing(long)} are shown. {WHERE_ALL_ARE[form]}" if long else ""


def _distributions(lists: dict[str, Floats], is_estimated: bool, form: Form) -> Table:
    rows = [
        [str(n), *(value_text(part[:, n]) if n < part.shape[1] else "" for part in lists.values())]
        for n in range(max(part.shape[1] for part in lists.values()))
    ]
    headings = list(lists) if form == "short" else [describe(name).label for name in lists]
    caption = "The probability of each count n." + " The JSON has the intervals." * is_estimated
    return Table(["n", *headings], rows, "r", caption, only=form)


def _summaries(lists: dict[str, Floats], form: Form) -> Table:
    rows = []
    for name, part in lists.items():
        shares, last = part[0], part.shape[1] - 1
        median, high = np.minimum(np.searchsorted(shares.cumsum(), [0.5, 0.99]), last)
        counts = [f"{count:,}" for count in (shares.argmax(), median, high, last)]
        rows.append([Cell(describe(name).label, name=name), *map(Cell, counts)])
    columns = ["Distribution", "Most likely", "Median", "99% at most", "Listed up to"]
    return Table(columns, rows, caption=WHERE_ALL_ARE[form], only=form)
