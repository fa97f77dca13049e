"""From an engine's sums to a ratio for each measure."""

import numpy as np

from queuetwin.model import Floats, System
from queuetwin.model.systems.routed import Routed

from .job import Job, Ratio, Tallies
from .layout import GAUGE_PREFIX, WHOLE, Gauge
from .sums import Sums, list_rows, most_listed
from .systems import layout_of
from .timeline import Timeline
from .variant import Variant

Ratios = dict[str, Ratio]

# A ratio that is no measure itself is kept wherever the system has this one.
_STANDS_FOR = {
    "mean_square_in_queue": "sd_in_queue",
    **dict.fromkeys(("wait_cdf", "sojourn_cdf", "service_level"), "mean_wait"),
}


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
    whole = sums.parts[..., WHOLE]
    if whole["stranded"].any():
        cause = "since no group forms or nobody is on duty"
        notes.append(
            "Some customers left at the end are never served, "
            f"{'under your rules' if isinstance(job.system, Variant) else cause}; "
            "waits and sojourns leave them out."
        )
    return Tallies(ratios, whole["epochs"].sum(axis=1).astype(np.int64), overflowed, tuple(notes))


def _as_far_as_seen(counts: Floats) -> Floats:
    seen = np.flatnonzero(counts.any(axis=tuple(range(counts.ndim - 1))))
    return counts[..., : seen.max(initial=0) + 1]


def _lists(system: System, per_unit: float, sums: Sums) -> Ratios:
    found = {}
    for (index, stem), row in list_rows(system).items():
        counts, own = _as_far_as_seen(sums.lists[:, row]), sums.parts[..., index]
        if stem == "seen_by_arrivals":
            ratio = Ratio(counts, own["epochs"].sum(axis=1))
        else:
            elapsed = own["elapsed"].sum(axis=1) / per_unit
            ratio = Ratio(np.divide(counts, per_unit, out=counts), elapsed)
        found[layout_of(system).parts[index].name_of(stem)] = ratio
    return found


def _long_run(system: System, per_unit: float, sums: Sums) -> Ratios:
    layout, found = layout_of(system), {}
    for index, part in enumerate(layout.parts):
        if part.prefix == GAUGE_PREFIX:
            continue
        for stem, (top, bottom) in _of_part(system, index, per_unit, sums).items():
            measure = _STANDS_FOR.get(stem, stem)
            if system.has_measure(part.name_of(measure)):
                found[part.name_of(stem)] = Ratio(top.sum(axis=-1), bottom.sum(axis=-1))
            if system.has_measure(part.name_of(measure, by_interval=True)):
                kept = _on_duty(system, part.prefix) if stem in ("utilization", "blocked") else True
                found[part.name_of(stem, by_interval=True)] = Ratio(top * kept, bottom * kept)
    elapsed = sums.parts["elapsed"][..., WHOLE].sum(axis=1) / per_unit
    wrapping = {node.part: node.listed_wrapping for node in layout.nodes}
    for server, (index, suffix) in zip(sums.servers.T, layout.listed, strict=True):
        busy, prefix = server["busy"] / per_unit, layout.parts[index].prefix
        found[f"{prefix}busy{suffix}"] = Ratio(busy, elapsed)
        if (first := wrapping[index]) is not None:
            after = sums.parts["busy"][..., first + int(suffix[1:]) - 1].sum(axis=1) / per_unit
            found[f"{prefix}busy{suffix}"] = Ratio(busy + after, elapsed)
        if system.has_measure(name := f"{prefix}mean_group_size{suffix}"):
            found[name] = Ratio(server["held"] / per_unit, busy)
    return found


def _on_duty(system: System, prefix: str) -> Floats:
    """1 for each interval in which a part's station or pool has a shift, and 0 for the others."""
    assert isinstance(system, Routed)
    routing, name = system.routing(), prefix.split(".")[0]
    if name in routing.pools:
        return np.minimum(routing.pools[name], 1.0)
    station = routing.stations.get(name) or routing.stations[""]
    return np.minimum(station.shifts or 1, 1.0)


def _of_part(system: System, index: int, per_unit: float, sums: Sums) -> Ratios:
    """Each measure's sums by slice, with the interval as the last axis."""
    parts = layout_of(system).parts
    part, own = parts[index], sums.parts[..., index]
    elapsed = own["elapsed"] / per_unit

    def gauged(kind: Gauge, field: str = "busy") -> Floats:
        return sums.parts[field][..., part.gauges.get(kind, [])].sum(axis=-1)  # type: ignore[no-any-return]

    wrapping = gauged("wrapping")
    time_averages = {
        "mean_in_use": own["busy"],
        "mean_in_orbit": gauged("orbit"),
        "mean_servers_on": gauged("on"),
        "down": gauged("down") / max(part.servers, 1),
        "working": (own["busy"] - own["blocked"] - gauged("stalled") - wrapping)
        / max(part.servers, 1),
        "mean_in_system": own["waiting"] + own["in_service"],
        "mean_in_queue": sums.parts["waiting"][..., part.members or [index]].sum(axis=-1),
        "mean_square_in_queue": own["waiting_squared"],
        "mean_in_service": own["in_service"],
        "all_idle": own["all_idle"],
        "all_busy": own["all_busy"],
    }
    found = {stem: Ratio(area / per_unit, elapsed) for stem, area in time_averages.items()}
    station = index if part.within is None else part.within
    busy = own["busy"] if part.within is None else own["in_service"] + wrapping
    for stem, area in (("utilization", busy), ("blocked", own["blocked"])):
        if system.timetable():
            found[stem] = Ratio(area / per_unit, sums.parts["at_work"][..., station] / per_unit)
        else:
            found[stem] = Ratio(area / max(parts[station].servers, 1) / per_unit, elapsed)
    for stem, bins, count in (
        ("wait_cdf", sums.wait_bins, "waits"),
        ("sojourn_cdf", sums.sojourn_bins, "sojourns"),
        ("service_level", sums.served_bins, "arrived"),
    ):
        if bins.shape[-1] > 1:
            found[stem] = Ratio(bins[:, :, index, :-1].cumsum(axis=-1).swapaxes(1, 2), own[count])
    # An orbit counts each who enters it as refused, and each who comes back as admitted.
    retried = gauged("orbit", "refused")
    failed = own["refused"] + own["balked"] + own["abandoned"]
    first_attempts = own["arrived"] - (gauged("orbit", "arrived") - retried)
    return found | {
        "unserved_probability": Ratio(failed - retried, first_attempts),
        "mean_group_size": Ratio(own["in_service"] / per_unit, (own["busy"] - wrapping) / per_unit),
        "throughput": Ratio(own["completed"], elapsed),
        "loss_probability": Ratio(own["refused"], own["arrived"]),
        "balk_probability": Ratio(own["balked"], own["arrived"]),
        "abandon_probability": Ratio(own["abandoned"], own["waits"]),
        "mean_wait": Ratio(own["waited"] / per_unit, own["waits"]),
        "mean_sojourn": Ratio(own["stayed"] / per_unit, own["sojourns"]),
    }
