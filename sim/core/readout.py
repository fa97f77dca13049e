"""From an engine's sums to a ratio for each measure."""

import numpy as np

from queuetwin.model import Floats, System

from .job import Job, Ratio, Tallies
from .layout import WHOLE
from .sums import Records, Sums, list_rows, most_listed
from .systems import layout_of
from .timeline import Timeline

Ratios = dict[str, Ratio]


def read_out(job: Job, timeline: Timeline, sums: Sums, finished: int, overflowed: bool) -> Tallies:
    """The tallies of the first `finished` slices. The sums are used up."""
    limit = most_listed(sums)
    sums = Sums(*(table[:finished] for table in sums))
    if job.mode == "transient":
        starts, order = job.slices[:finished].astype(float), list(timeline.stop_of_time)
        ratios = {"transient_mean_in_system": Ratio(sums.present[:, order], starts)}
        lists = {"transient_in_system": Ratio(_as_far_as_seen(sums.lists)[:, order], starts)}
    else:
        ratios = _long_run(job.system, timeline.per_unit, sums)
        lists = _lists(job.system, timeline.per_unit, sums)
    ratios |= {name: ratio for name, ratio in lists.items() if ratio.top.shape[-1] <= limit + 1}
    notes = [
        f"{name} is left out: counts above {limit:,} are not listed one by one."
        for name in lists
        if name not in ratios
    ]
    whole = sums.parts[:, WHOLE]
    if whole["stranded"].any():
        notes.append(
            "Customers left at the end of the trace, too few to form a group, are never served; "
            "waits and sojourns leave them out."
        )
    return Tallies(ratios, whole["epochs"].astype(np.int64), overflowed, tuple(notes))


def _as_far_as_seen(counts: Floats) -> Floats:
    seen = np.flatnonzero(counts.any(axis=tuple(range(counts.ndim - 1))))
    return counts[..., : seen.max(initial=0) + 1]


def _lists(system: System, per_unit: float, sums: Sums) -> Ratios:
    found = {}
    for (index, stem), row in list_rows(system).items():
        counts, own = _as_far_as_seen(sums.lists[:, row]), sums.parts[:, index]
        if stem == "seen_by_arrivals":
            ratio = Ratio(counts, own["epochs"].copy())
        else:
            ratio = Ratio(np.divide(counts, per_unit, out=counts), own["elapsed"] / per_unit)
        found[layout_of(system).parts[index].name_of(stem)] = ratio
    return found


def _long_run(system: System, per_unit: float, sums: Sums) -> Ratios:
    layout, names, found = layout_of(system), set(system.measure_names()), {}
    for index, part in enumerate(layout.parts):
        own = sums.parts[:, index]
        for stem, ratio in _of_part(own, part.servers, per_unit).items():
            measure = "sd_in_queue" if stem == "mean_square_in_queue" else stem
            if part.name_of(measure) in names:
                found[part.name_of(stem)] = ratio
        for stem, bins, count in (
            ("wait_cdf", sums.wait_bins, "waits"),
            ("sojourn_cdf", sums.sojourn_bins, "sojourns"),
        ):
            if bins.shape[-1] > 1 and part.name_of("mean_wait") in names:
                within = bins[:, index, :-1].cumsum(axis=1)
                found[part.name_of(stem)] = Ratio(within, own[count].copy())
    elapsed = sums.parts["elapsed"][:, WHOLE] / per_unit
    for server, label in zip(sums.servers.T, layout.server_labels, strict=True):
        busy = server["busy"] / per_unit
        found[f"busy{label}"] = Ratio(busy, elapsed)
        if f"mean_group_size{label}" in names:
            found[f"mean_group_size{label}"] = Ratio(server["held"] / per_unit, busy)
    return found


def _of_part(sums: Records, servers: int, per_unit: float) -> Ratios:
    elapsed = sums["elapsed"] / per_unit
    time_averages = {
        "mean_in_system": sums["waiting"] + sums["in_service"],
        "mean_in_queue": sums["waiting"],
        "mean_square_in_queue": sums["waiting_squared"],
        "mean_in_service": sums["in_service"],
        "utilization": sums["busy"] / servers,
        "all_idle": sums["all_idle"],
        "all_busy": sums["all_busy"],
    }
    return {stem: Ratio(area / per_unit, elapsed) for stem, area in time_averages.items()} | {
        "mean_group_size": Ratio(sums["in_service"] / per_unit, sums["busy"] / per_unit),
        "throughput": Ratio(sums["completed"].copy(), elapsed),
        "loss_probability": Ratio(sums["refused"].copy(), sums["arrived"].copy()),
        "abandon_probability": Ratio(sums["abandoned"].copy(), sums["waits"].copy()),
        "mean_wait": Ratio(sums["waited"] / per_unit, sums["waits"].copy()),
        "mean_sojourn": Ratio(sums["stayed"] / per_unit, sums["sojourns"].copy()),
    }
