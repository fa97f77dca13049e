"""The numbers that a sweep shows for each point, and their names."""

from typing import Any

import numpy as np

from queuetwin.model import Floats
from queuetwin.model.files.toml_text import toml_value
from queuetwin.model.measures import describe, entry_name, split_entry
from queuetwin.model.schema.spec import plain
from queuetwin.render.document import Cell
from queuetwin.render.text.labels import entry_cell
from queuetwin.render.text.wording import number
from queuetwin.render.values import parts_of
from queuetwin.validate.entries import entry_of
from queuetwin.validate.sweep.result import Sweep, SweepRow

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


def shown_entries(sweep: Sweep, count: int) -> list[str]:
    """Those named, then the usual ones up to `count`. One that is 0 throughout tells nothing."""
    present = {name for row in sweep.rows for name in row.measures}
    asked = [
        entry_name(name, (len(sweep.system.ask.points(describe(name).axes[0])) - 1,))
        for name in sweep.system.measure_names()
        if name in present and len(describe(name).axes) == 1 and describe(name).axes != ("count",)
    ]
    entries = named_entries(sweep)
    for entry in (*_USUAL, *asked):
        figures = (figure_at(row, entry) for row in sweep.rows)
        is_wanted = len(entries) < count and entry not in entries
        if is_wanted and any(figure is not None and figure[0] for figure in figures):
            entries.append(entry)
    return entries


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
