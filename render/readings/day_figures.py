"""The lists by interval that a page shows, and their names."""

import numpy as np

from queuetwin.model import System
from queuetwin.model.measures import parse_name
from queuetwin.render.document import Cell
from queuetwin.render.text.labels import measure_cell

from .values import Measures, parts_of

# What a planner reads first.
_IN_ORDER = (
    *("service_level", "wait_cdf", "wait_quantile", "sojourn_cdf", "sojourn_quantile"),
    *("mean_wait", "abandon_probability", "loss_probability", "balk_probability"),
    *("utilization", "mean_in_use", "mean_servers_on", "mean_in_orbit"),
    *("mean_in_queue", "mean_in_system", "mean_sojourn", "throughput"),
)
_MOST_POINTS = 2


def leading_entries(
    system: System, measures: Measures, prefix: str
) -> list[tuple[str, tuple[int, ...]]]:
    """The lists by interval of one part, each as its name and the position of any asked point."""
    fixed = {
        parse_name(name).stem
        for name in system.constant_measures()
        if parse_name(name).prefix == prefix
    }
    entries: list[tuple[str, tuple[int, ...]]] = []
    for stem in _IN_ORDER:
        name = f"{prefix}.interval_{stem}".lstrip(".")
        if name in measures and stem not in fixed:
            points = list(np.ndindex(parts_of(measures[name]).shape[1:-1]))
            entries += [(name, index) for index in points[:_MOST_POINTS]]
    return entries


def prefixes_of(measures: Measures) -> list[str]:
    return list(dict.fromkeys(n.prefix for n in map(parse_name, measures) if n.by_interval))


def list_cell(system: System, name: str, index: tuple[int, ...]) -> Cell:
    """The label of a whole list by interval, which is that of its overall measure."""
    parsed = parse_name(name)
    return measure_cell(system, parsed._replace(by_interval=False).with_stem(parsed.stem), index)
