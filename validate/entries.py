"""Single numbers of a result, exact or simulated, in one form for comparing and ranking."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from queuetwin.model.measures import entry_name, split_entry
from queuetwin.sim.statistics.evidence import extended, is_over_counts
from queuetwin.sim.statistics.intervals import ROUNDING, Estimate

Entry = float | Estimate


def entries_of(measures: Mapping[str, Any]) -> dict[str, Entry]:
    """Every number by its entry name, such as `wait_cdf[0]`, the lists over counts aside."""
    figures: dict[str, Entry] = {}
    for name, value in measures.items():
        if is_over_counts(name):
            continue
        is_simulated = isinstance(value, Estimate)
        for index in np.ndindex(np.shape(value.estimate if is_simulated else value)):
            entry = value[index] if is_simulated else float(np.asarray(value, float)[index])
            if not np.isnan(float(entry)):  # It is absent from an interval with no arrivals.
                figures[entry_name(name, index)] = entry
    return figures


def entry_of(measures: Mapping[str, Any], entry: str) -> float | None:
    """One number of the exact measures, if they hold it. Past the end of a whole list it is 0."""
    name, index = split_entry(entry)
    if name not in measures:
        return None
    values = np.asarray(measures[name], dtype=float)
    if not index or index[-1] < values.shape[-1]:
        return None if np.isnan(values[index]) else float(values[index])
    return 0.0 if values[index[:-1]].sum() > 1 - ROUNDING else None


def figure_of(measures: Mapping[str, Any], entry: str) -> Entry | None:
    """One number, exact or simulated, if the measures hold it."""
    name, index = split_entry(entry)
    value = measures.get(name)
    if not isinstance(value, Estimate):
        return entry_of(measures, entry)
    return (extended(value, index[-1] + 1) if is_over_counts(name) else value)[index]


def as_interval(figure: Entry) -> Estimate:
    """An exact number is an interval of no width."""
    return figure if isinstance(figure, Estimate) else Estimate(figure, figure, figure)


def gap_between(first: Entry, second: Entry) -> Estimate:
    """`second` less `first`, for estimates that are independent or move together."""
    one, other = as_interval(first), as_interval(second)
    gap = other.estimate - one.estimate
    below = np.hypot(other.estimate - other.low, one.high - one.estimate)
    above = np.hypot(other.high - other.estimate, one.estimate - one.low)
    return Estimate(gap, gap - below, gap + above).plain()


def plain_measures(measures: Mapping[str, Any]) -> dict[str, Any]:
    """Measures as JSON holds them; an infinite one is left out."""
    return {
        name: value.to_dict() if isinstance(value, Estimate) else value
        for name, value in measures.items()
        if isinstance(value, Estimate) or not np.isinf(np.array(value, dtype=float)).any()
    }
