"""The sums that either engine fills in, a row for each slice. Times are in ticks."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from queuetwin.model import Floats, Station, System, TokenLine, TwoBuffer

from .job import Job
from .timeline import Timeline

Records = NDArray[Any]

MOST_PRESENT = 5_000_000
MOST_LISTED = 20_000
_MOST_CELLS = 50_000_000  # of all the lists of a job, or all the service times of a token line

# What is integrated over time in each system, and the lists over counts that it keeps.
LEVELS: dict[str, tuple[str, ...]] = {
    Station.tag: (
        *("mean_in_queue", "mean_square_in_queue", "in_service"),
        *("busy_servers", "all_idle", "all_busy"),
    ),
    TwoBuffer.tag: (
        *("mean_in_queue_a", "mean_in_queue_b"),
        *("all_idle", "busy_a", "busy_b", "busy_ab"),
    ),
    TokenLine.tag: ("mean_awaiting_token", "mean_tokens_held", "no_token", "all_idle"),
}
LISTS: dict[str, tuple[str, ...]] = {
    Station.tag: ("seen_by_arrivals", "in_system", "in_queue"),
    TwoBuffer.tag: ("in_queue_a", "in_queue_b"),
    TokenLine.tag: ("seen_by_arrivals", "in_system"),
}
_FLOWS = ("arrived", "refused", "completed", "abandoned", "waits", "waited", "sojourns", "stayed")


class Sheet(NamedTuple):
    """The first axis of each array is the slice."""

    totals: Records  # epochs, elapsed time, customers stranded, and the integral of each level
    flows: Records  # by type of customer; `waits` counts them and `waited` sums them
    wait_bins: Floats  # by type and by the first mark that the wait is within
    sojourn_bins: Floats
    servers: Records  # by listed server: the time busy, and the integral of the number held
    present: Floats  # by transient time: the sum of the numbers present
    lists: Floats  # by list (or by transient time) and count; see `most_listed`


def record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def _sums(shape: tuple[int, ...], *names: str) -> Records:
    return np.zeros(shape, record(**dict.fromkeys(names, float)))


def blank_sheet(job: Job, timeline: Timeline) -> Sheet:
    system, slices = job.system, len(job.slices)
    kinds = len(system.customer_suffixes())
    listed = system.server_count() if isinstance(system, Station) and system.lists_servers() else 0
    times = len(timeline.stops) if job.mode == "transient" else 0
    return Sheet(
        totals=_sums((slices,), "epochs", "elapsed", "stranded", *LEVELS[system.tag]),
        flows=_sums((slices, kinds), *_FLOWS),
        wait_bins=np.zeros((slices, kinds, len(job.wait_marks) + 1)),
        sojourn_bins=np.zeros((slices, kinds, len(job.sojourn_marks) + 1)),
        servers=_sums((slices, 0 if times else listed), "busy", "held"),
        present=np.zeros((slices, times)),
        lists=np.zeros((slices, times or len(LISTS[system.tag]), 1)),
    )


def most_present(system: System) -> int:
    """Past this many customers a job ends. Those of a long line each carry many service times."""
    stages = len(system.stages) if isinstance(system, TokenLine) else 1
    return min(MOST_PRESENT, _MOST_CELLS // stages)


def most_listed(sheet: Sheet) -> int:
    """The largest count with a column of its own. All larger ones share the next column."""
    slices, lists, _ = sheet.lists.shape
    return min(MOST_LISTED, _MOST_CELLS // max(int(slices * lists), 1))


def widened(sheet: Sheet, count: int) -> Sheet:
    """The sheet with columns up to `count`, as far as its limit allows."""
    *rows, old = sheet.lists.shape
    width = min(count, most_listed(sheet) + 1) + 1
    if width <= old:
        return sheet
    lists = np.zeros((*rows, width))
    used = np.flatnonzero(sheet.lists.any(axis=(1, 2))).max(initial=0) + 1
    lists[:used, :, :old] = sheet.lists[:used]  # Rows that are left alone take no memory yet.
    return sheet._replace(lists=lists)
