"""From the sums of a finished sheet to a ratio for each measure."""

import numpy as np

from queuetwin.model import Floats, Station, System, TokenLine

from .job import Job, Ratio, Tallies
from .sheet import LEVELS, LISTS, Sheet, most_listed
from .timeline import Timeline


def read_out(
    job: Job, timeline: Timeline, sheet: Sheet, finished: int, overflowed: bool
) -> Tallies:
    """The tallies of the first `finished` slices. The sheet is used up."""
    limit = most_listed(sheet)
    sheet = Sheet(*(sums[:finished] for sums in sheet))
    if job.mode == "transient":
        ratios = _transient(job, timeline, sheet, limit)
        lists: tuple[str, ...] = ("transient_in_system",)
    else:
        ratios = _long_run(job.system, timeline.per_unit, sheet, limit)
        lists = LISTS[job.system.tag]
    notes = [
        f"{name} is left out: counts above {limit:,} are not listed one by one."
        for name in lists
        if name not in ratios
    ]
    if sheet.totals["stranded"].any():
        notes.append(
            "Customers left at the end of the trace, too few to form a group, are never served; "
            "waits and sojourns leave them out."
        )
    return Tallies(ratios, sheet.totals["epochs"].astype(np.int64), overflowed, tuple(notes))


def _largest_seen(counts: Floats) -> int:
    return int(np.flatnonzero(counts.any(axis=tuple(range(counts.ndim - 1)))).max(initial=0))


def _transient(job: Job, timeline: Timeline, sheet: Sheet, limit: int) -> dict[str, Ratio]:
    starts = np.array(job.slices[: len(sheet.totals)], dtype=float)
    order, largest = list(timeline.stop_of_time), _largest_seen(sheet.lists)
    ratios = {"transient_mean_in_system": Ratio(sheet.present[:, order], starts)}
    if largest <= limit:
        ratios["transient_in_system"] = Ratio(sheet.lists[:, order, : largest + 1], starts)
    return ratios


def _long_run(system: System, per_unit: float, sheet: Sheet, limit: int) -> dict[str, Ratio]:
    elapsed = sheet.totals["elapsed"] / per_unit
    found = {name: Ratio(sheet.totals[name] / per_unit, elapsed) for name in LEVELS[system.tag]}
    found |= _from_levels(system, found) | _by_server(sheet, per_unit, elapsed)
    found["throughput"] = Ratio(sheet.flows["completed"].sum(axis=1), elapsed)
    names = {*system.measure_names(), "mean_square_in_queue"}
    for kind, suffix in enumerate(system.customer_suffixes()):
        found |= {stem + suffix: ratio for stem, ratio in _by_type(sheet, kind, per_unit).items()}
        names |= {"wait_cdf" + suffix, "sojourn_cdf" + suffix}
    for position, name in enumerate(LISTS[system.tag]):
        largest = _largest_seen(sheet.lists[:, position])
        if largest > limit:
            continue
        counts = sheet.lists[:, position, : largest + 1]
        if name == "seen_by_arrivals":
            found[name] = Ratio(counts, sheet.totals["epochs"].copy())
        else:
            found[name] = Ratio(np.divide(counts, per_unit, out=counts), elapsed)
    return {name: ratio for name, ratio in found.items() if name in names}


def _from_levels(system: System, levels: dict[str, Ratio]) -> dict[str, Ratio]:
    elapsed = levels["all_idle"].bottom
    if isinstance(system, TokenLine):
        present = levels["mean_awaiting_token"].top + levels["mean_tokens_held"].top
        return {"mean_in_system": Ratio(present, elapsed)}
    if isinstance(system, Station):
        served, busy = levels["in_service"].top, levels["busy_servers"].top
        return {
            "mean_in_system": Ratio(levels["mean_in_queue"].top + served, elapsed),
            "utilization": Ratio(busy / system.server_count(), elapsed),
            "mean_group_size": Ratio(served, busy),
        }
    return {}


def _by_server(sheet: Sheet, per_unit: float, elapsed: Floats) -> dict[str, Ratio]:
    busy, held = sheet.servers["busy"].T / per_unit, sheet.servers["held"].T / per_unit
    ratios = {f"busy_{n + 1}": Ratio(busy[n], elapsed) for n in range(len(busy))}
    return ratios | {f"mean_group_size_{n + 1}": Ratio(held[n], busy[n]) for n in range(len(busy))}


def _by_type(sheet: Sheet, kind: int, per_unit: float) -> dict[str, Ratio]:
    flow = {name: sheet.flows[name][:, kind].copy() for name in sheet.flows.dtype.names or ()}
    ratios = {
        "loss_probability": Ratio(flow["refused"], flow["arrived"]),
        "abandon_probability": Ratio(flow["abandoned"], flow["waits"]),
        "mean_wait": Ratio(flow["waited"] / per_unit, flow["waits"]),
        "mean_sojourn": Ratio(flow["stayed"] / per_unit, flow["sojourns"]),
    }
    for name, bins, count in (
        ("wait_cdf", sheet.wait_bins, "waits"),
        ("sojourn_cdf", sheet.sojourn_bins, "sojourns"),
    ):
        if bins.shape[-1] > 1:
            ratios[name] = Ratio(bins[:, kind, :-1].cumsum(axis=1), flow[count])
    return ratios
