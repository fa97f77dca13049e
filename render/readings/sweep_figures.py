"""The numbers that a sweep shows for each point, and their names."""

import re
from typing import Any

import numpy as np

from queuetwin.common.schema.spec import plain
from queuetwin.decisions.sweep.result import Sweep, SweepRow
from queuetwin.model import Floats
from queuetwin.model.files.toml_text import toml_value
from queuetwin.model.measures import entry_name, is_measure, parse_name, split_entry
from queuetwin.model.printed_names import asked_axis, points_of
from queuetwin.model.systems.own_model import OwnModel
from queuetwin.model.systems.routed import Routed
from queuetwin.render.document import Cell
from queuetwin.render.text.labels import axes_of, entry_cell, evenly_spaced, families
from queuetwin.render.text.wording import number
from queuetwin.validate.entries import entry_of

from .values import parts_of

_MOST_ASKED = 12
# What a reader looks for first, when the question does not say.
_USUAL = (
    *("mean_wait", "mean_wait_a", "mean_wait_b"),
    *("loss_probability", "loss_probability_a", "loss_probability_b", "abandon_probability"),
    *("mean_in_system", "throughput", "mean_sojourn", "utilization", "all_idle"),
)


def named_entries(sweep: Sweep) -> list[str]:
    """The measures in the objective and the conditions."""
    subjects = [sweep.objective, *(condition.subject for condition in sweep.conditions)]
    return [s for s in dict.fromkeys(subjects) if s is not None and s not in sweep.axes]


def asked_entries(sweep: Sweep) -> list[str]:
    """The numbers that the scenario asks for; of a class or a station only if of nothing else."""
    present = {name for row in sweep.rows for name in row.measures}
    names = [
        n
        for n in sweep.system.measure_names()
        if n in present and len(axes_of(sweep.system, n)) == 1
    ]
    asked = [name for name in names if asked_axis(name)]
    return [
        entry_name(name, (position,))
        for name in [name for name in asked if not parse_name(name).prefix] or asked
        for position in range(len(points_of(sweep.system, name)))
    ]


def shown_entries(sweep: Sweep, count: int) -> list[str]:
    """Those named, their terms, those asked for, then usual ones that are not 0, up to `count`."""
    grouped = families((entry, entry) for entry in asked_entries(sweep))
    each = max(_MOST_ASKED // max(len(grouped), 1), 2)
    asked = [entry for group in grouped.values() for entry in evenly_spaced(group, each)]
    entries = list(dict.fromkeys([*named_entries(sweep), *sweep.terms, *asked]))
    count = max(count, len(entries) + (not named_entries(sweep)))
    for entry in (*_of_own_code(sweep), *_USUAL[:1], *_of_varied_parts(sweep), *_USUAL[1:]):
        figures = (figure_at(row, entry) for row in sweep.rows)
        is_wanted = len(entries) < count and entry not in entries
        if is_wanted and any(figure is not None and figure[0] for figure in figures):
            entries.append(entry)
    return entries


def _of_own_code(sweep: Sweep) -> list[str]:
    """The single numbers that the user's own code has named."""
    is_all_own = isinstance(sweep.system, OwnModel)
    return [
        name
        for row in sweep.rows
        for name, value in row.measures.items()
        if (is_all_own or not is_measure(name)) and parts_of(value).ndim == 1
    ]


def _of_varied_parts(sweep: Sweep) -> list[str]:
    """The leading measures of the stations and classes whose keys vary, then each class's wait."""
    found = [re.match(r"(?:stations|classes)\.([^.]+)\.", key) for key in sweep.axes]
    entries = [
        f"{part[1]}.{stem}" for part in found if part for stem in ("mean_wait", "utilization")
    ]
    kinds = sweep.system.routing().kinds() if isinstance(sweep.system, Routed) else []
    return entries + [f"{kind}.mean_wait" for kind in kinds[:2]]


def plotted_entries(sweep: Sweep, count: int) -> list[str]:
    """Those named, and then one entry of each other measure shown, up to `count`."""
    named = named_entries(sweep)
    grouped = families((entry, entry) for entry in shown_entries(sweep, _MOST_ASKED + count))
    others = [group[-1] for group in grouped.values() if not set(group) & set(named)]
    return named + others[: max(count - len(named), 0)]


def figure_at(row: SweepRow, entry: str) -> Floats | None:
    """The value and its interval, if this point has them."""
    name, index = split_entry(entry)
    if name not in row.measures:
        return None
    if row.exact:
        exact = entry_of(row.measures, entry)
        return None if exact is None else parts_of(exact)
    parts = parts_of(row.measures[name])
    is_listed = all(place < size for place, size in zip(index, parts.shape[1:], strict=True))
    return np.asarray(np.moveaxis(parts, 0, -1)[index]) if is_listed else None


def subject_cell(sweep: Sweep, subject: str) -> Cell:
    """If what is asked varies, an entry has no one time or level to be named by."""
    if subject in sweep.axes:
        return Cell(subject)
    asks_vary = any(key.lower().startswith("ask") for key in sweep.axes)
    return entry_cell(None if asks_vary else sweep.system, subject)


def value_label(value: Any) -> str:
    """A varied key's value."""
    if value is None:
        return "none"
    if isinstance(value, float):
        return number(value, 12)
    return value if isinstance(value, str) else toml_value(plain(value))
