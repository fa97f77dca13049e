"""The log's figure for each measure, defined as in docs/reference/measures.md."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from queuetwin.logs.cells import Mask
from queuetwin.logs.visits.visits import Outcome
from queuetwin.model import Floats, Integers
from queuetwin.model.measures import describe, entry_name

from .alignment import Aligned

# A scenario that lacks one of these has none who end so.
WAYS_OUT = {
    "abandon_probability": Outcome.ABANDONED,
    "loss_probability": Outcome.REFUSED,
    "balk_probability": Outcome.BALKED,
    "removed_probability": Outcome.REMOVED,
}


class Ratio(NamedTuple):
    """A figure that is the sum of `top` over the sum of `bottom`. Each has an entry for a block."""

    top: Floats
    bottom: Floats
    step: float  # what one more event adds to `top`

    def value(self) -> float:
        return float(self.top.sum() / self.bottom.sum())


class Stays(NamedTuple):
    """Visits to a station, or in a network whole journeys, each at the index of its first visit."""

    among: Mask
    wait: Floats
    stay: Floats
    outcome: Integers
    admitted: Mask
    started: Mask  # and so counts toward the service level


def observed_measures(log: Aligned) -> Iterator[tuple[str, Ratio]]:
    """By entry name, for the whole and each part, and by interval where the scenario has that."""
    visits, system = log.visits, log.system
    scale = float(np.nanmean(visits.stay)) / log.unit if np.isfinite(visits.stay).any() else 1.0
    for prefix, stays in _parts(log):
        yield f"{prefix}throughput", _throughput(log, stays)
        for stem, index, values, among in _terms(log, stays):
            name = prefix + stem
            is_way_out = stem in WAYS_OUT and values[among].any()
            if not (system.has_measure(name) or is_way_out):
                continue
            top, bottom = (
                log.periods.by_block(log.periods.count(among, w)) for w in (values, None)
            )
            step = scale if describe(stem).kind == "time" else 1.0
            yield entry_name(name, index), Ratio(top.sum(axis=1), bottom.sum(axis=1), step)
            if system.has_measure(by_interval := f"{prefix}interval_{stem}"):
                for slot in range(top.shape[1]):
                    ratio = Ratio(top[:, slot], bottom[:, slot], step)
                    yield entry_name(by_interval, (*index, slot)), ratio


def _terms(log: Aligned, stays: Stays) -> Iterator[tuple[str, tuple[int, ...], Floats, Mask]]:
    """Each measure is the mean of some value among some customers."""
    ask, admitted = log.system.ask, stays.among & stays.admitted
    is_over = stays.outcome != Outcome.UNFINISHED
    for stem, outcome in WAYS_OUT.items():
        among = stays.among if outcome in (Outcome.REFUSED, Outcome.BALKED) else admitted & is_over
        if log.visits.columns & {"outcome", "start", "duration"}:
            yield stem, (), (stays.outcome == outcome).astype(float), among
    for word, times in (("wait", stays.wait / log.unit), ("sojourn", stays.stay / log.unit)):
        is_known = np.isfinite(times)
        if _lacking(stays, times).any():
            continue
        yield f"mean_{word}", (), times, admitted & is_known
        for n, limit in enumerate(
            ask.points("wait_within" if word == "wait" else "sojourn_within")
        ):
            yield (
                f"{word}_cdf",
                (n,),
                (times <= limit * (1 + 1e-9)).astype(float),
                admitted & is_known,
            )
    is_judged = stays.among & ~((stays.outcome == Outcome.SERVED) & np.isnan(stays.wait))
    for n, limit in enumerate(ask.points("served_within") if stays.started.any() else ()):
        in_time = stays.started & (stays.wait / log.unit <= limit * (1 + 1e-9))
        yield "service_level", (n,), in_time.astype(float), is_judged


def _lacking(stays: Stays, times: Floats) -> Mask:
    """Those without this time, if they are so many that the rest are no fair sample."""
    admitted = stays.among & stays.admitted
    lacking = admitted & (stays.outcome != Outcome.UNFINISHED) & ~np.isfinite(times)
    return np.asarray(lacking & (lacking.sum() > 0.02 * admitted.sum()))


def unknown_times(log: Aligned) -> Iterator[str]:
    """Why the log has no mean wait, or else no mean sojourn, for the first part that lacks one."""
    for prefix, stays in _parts(log):
        no_wait, no_stay = _lacking(stays, stays.wait), _lacking(stays, stays.stay)
        if not (lacking := no_wait if no_wait.any() else no_stay).any():
            continue
        what = "wait" if no_wait.any() else "time in the system"
        part = f" for {prefix[:-1]}" * bool(prefix)
        count = f"{lacking.sum():,} of {(stays.among & stays.admitted).sum():,} visits"
        if (stays.outcome[lacking] == Outcome.ABANDONED).all():
            why = f"those who gave up have no time of leaving ({count})"
        else:
            why = f"{count} lack the times that give it"
        rest = " The others alone would be no fair sample." * bool(
            (stays.among & stays.admitted & ~lacking).any()
        )
        yield f"The log's mean {what}{part} is unknown, since {why}.{rest}"
        return


def open_time(log: Aligned) -> Floats:
    """Each block's time. A part of a day counts by the share of a day's arrivals that it has."""
    periods = log.periods
    rates = periods.rates(np.ones(len(log.visits), bool))
    return np.asarray(periods.by_block(periods.exposure) @ (rates / rates.mean()) / log.unit)


def _throughput(log: Aligned, stays: Stays) -> Ratio:
    """That of a single pass counts those who finish within it."""
    periods, clock = log.periods, log.system.timetable()
    served = stays.among & (stays.outcome == Outcome.SERVED)
    if log.cycle and clock and not clock.repeat:
        ends = periods.booked % log.cycle.period + periods.times - periods.booked
        ends += np.nan_to_num(stays.stay)
        served &= ends <= log.cycle.interval * log.cycle.intervals
    return Ratio(periods.by_block(periods.count(served)).sum(axis=1), open_time(log), 1.0)


def _parts(log: Aligned) -> Iterator[tuple[str, Stays]]:
    visits, routing = log.visits, log.system.routing()
    everyone = np.ones(len(visits), bool)
    each = Stays(
        everyone, visits.wait, visits.stay, visits.outcome, visits.admitted, visits.started
    )
    whole: Stays | None = each
    if "" not in routing.stations:
        # A log links only those who were served to their next visit.
        is_linked = "customer" in visits.columns and not any(v.overflow for v in routing.visits)
        whole = _journeys(log) if is_linked and not routing.closed else None
    goes_on = visits.following >= 0
    keeps_class = (visits.kind.codes[visits.following] == visits.kind.codes)[goes_on].all()
    parts = {"": (whole, everyone)}
    for kind in filter(None, visits.kind.present() if keeps_class else ()):
        parts[f"{kind}."] = whole, visits.kind.of(kind)
    for place in filter(None, visits.station.present()):
        parts[f"{place}."] = each, log.at(place)
        for kind in filter(None, visits.kind.present(log.at(place))):
            parts[f"{place}.{kind}."] = each, log.at(place, kind)
    for prefix, (stays, mine) in parts.items():
        if stays is not None and log.system.has_measure(f"{prefix}throughput"):
            yield prefix, stays._replace(among=stays.among & mine)


def _journeys(log: Aligned) -> Stays:
    visits = log.visits
    last = np.where(visits.following >= 0, visits.following, np.arange(len(visits)))
    while (last != last[last]).any():
        last = last[last]
    waits = np.where(visits.admitted, visits.wait, 0)
    wait, outcome = np.bincount(last, waits, len(last)).astype(float)[last], visits.outcome[last]
    stay = visits.arrival[last] - visits.arrival + np.where(visits.admitted, visits.stay, 0)[last]
    wait[outcome == Outcome.UNFINISHED] = np.nan
    is_served = (outcome == Outcome.SERVED) & np.isfinite(wait)
    return Stays(visits.from_outside, wait, stay, outcome, visits.admitted, is_served)
