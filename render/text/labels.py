"""Readable names for measures and their entries.

A user's own simulator has no system and may name its measures freely; those names stay as given.
"""

import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

from queuetwin.model import System
from queuetwin.model.measures import (
    Axis,
    describe,
    entry_name,
    is_measure,
    split_entry,
    split_suffix,
)
from queuetwin.render.document import Cell
from queuetwin.render.plots.drawing import literal, unbroken

from .wording import number

ItemT = TypeVar("ItemT")

_UNITS = {"time": "(time units)", "rate": "(per unit time)"}
_MOST_SERVERS_APART = 4


def axes_of(system: System | None, name: str) -> tuple[Axis, ...]:
    return describe(name).axes if system is not None and is_measure(name) else ()


def measure_cell(system: System | None, name: str, index: tuple[int, ...] = ()) -> Cell:
    """One number's label, and its name with any asked point filled in, as in `wait_cdf(0.5)`."""
    axes = axes_of(system, name)
    if not is_measure(name) or len(axes) != len(index):
        return Cell(entry_name(name, index))
    label, key = describe(split_suffix(name)[0]).label, name
    which = describe(name).label.removeprefix(label)
    for axis, position in zip(axes, index, strict=True):
        if axis == "count":
            label, key = f"P({label[0].lower()}{label[1:]} = {position})", f"{key}[{position}]"
            continue
        assert system is not None
        point = system.ask.points(axis)[position]
        key += f"({number(point)})"
        if axis == "wait_quantiles":
            label = f"{100 * point:.10g}% {label.lower()}"
        else:
            label = re.sub(r"\bt\b", f"{'time ' * (axis == 'times')}{number(point, 4)}", label)
    return Cell(label + which, name=key)


def entry_cell(system: System | None, entry: str) -> Cell:
    return measure_cell(system, *split_entry(entry))


def with_unit(label: str, entry: str) -> str:
    """A label for the y axis."""
    unit = _UNITS.get(describe(split_entry(entry)[0]).kind, "")
    return literal(f"{label} {unbroken(unit)}", 34)


def families(entries: Iterable[tuple[str, ItemT]]) -> dict[str, list[ItemT]]:
    """Items by measure, from each one's entry name. Many servers' measures count as one list."""
    by_name: dict[str, list[ItemT]] = {}
    for entry, item in entries:
        by_name.setdefault(entry.partition("[")[0], []).append(item)
    found: dict[str, list[ItemT]] = {}
    for name, items in by_name.items():
        stem, suffix = split_suffix(name)
        is_one_of_many = suffix[1:].isdigit() and f"{stem}_{_MOST_SERVERS_APART + 1}" in by_name
        found.setdefault(f"{stem}_N" if is_one_of_many else name, []).extend(items)
    return found


def spread(items: Sequence[ItemT], most: int) -> list[ItemT]:
    """At most `most` items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / (most - 1))] for step in range(most)]
