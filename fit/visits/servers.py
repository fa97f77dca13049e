"""A station's servers, their wrap-up, and its room, from its visits."""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from queuetwin.fit.estimation.conversion import rounded
from queuetwin.logs.cells import WARNING, Mask
from queuetwin.logs.visits.on_duty import number_present, on_duty, queue_spells, services_at
from queuetwin.logs.visits.periods import Periods
from queuetwin.logs.visits.visits import Outcome, Visits
from queuetwin.model import Floats

from .censored import completed_sample
from .figure import Figure, amount
from .times import named_time

_FEWEST = 30
_USUAL_LOAD = 0.8
_LIFTS = 0.5, 0.65, 0.35, 0.8, 0.2  # added before rounding down; 0.5 gives the nearest
_BREAK = 10  # A gap of so many times the median is a break, and no wrap-up.


def wrap_up_of(visits: Visits, periods: Periods, here: Mask) -> Figure | None:
    """While others wait, a server's time from one customer to the next is wrap-up.

    If the queue empties first, the wrap-up is only known to have lasted until then.
    """
    services, spells = services_at(visits, periods, here), queue_spells(visits, periods, here)
    ends = services.ends
    place = spells.ravel().searchsorted(ends - 1e-12 * np.abs(ends))
    is_seen = (place % 2 == 1) & np.isfinite(services.next_starts) & ~services.overlaps()
    gaps = np.maximum(services.next_starts - ends, 0)[is_seen]
    limits = np.maximum(spells.ravel()[place[is_seen]] - ends[is_seen], 0)
    has_ended = gaps <= limits + 1e-12 * np.abs(ends[is_seen])
    if has_ended.sum() < _FEWEST:
        return None
    usual, service = np.median(gaps[has_ended]), float(np.nanmean(visits.service[here]))
    if usual <= 1e-3 * service:
        return None
    times = np.where(has_ended, gaps, limits)
    longest = _BREAK * float(np.median(completed_sample(times, has_ended)))
    sample = completed_sample(times[times <= longest], has_ended[times <= longest])
    source = (
        f"{len(sample):,} gaps between one server's customers while others waited; mean "
        f"{amount(sample.mean(), visits.unit)}. Gaps of over {amount(longest, visits.unit)} were "
        "taken as breaks."
    )
    return Figure(named_time(sample)[0], source)


def overlap_remark(visits: Visits, periods: Periods, here: Mask) -> str:
    overlaps = services_at(visits, periods, here).overlaps()
    if not overlaps.any():
        return ""
    found = f"In {overlaps.sum():,} services the server started another before the end"
    if overlaps.mean() < 0.2:
        return f"{found}; it counts as one server."
    return f"{WARNING}{found}, so each customer in service counts as a server."


class Servers(NamedTuple):
    """Each count has an entry for each interval."""

    roundings: list[Floats]  # the nearest whole numbers first; none for unlimited servers
    source: str
    seen: Floats | None = None  # all who served, if the log names them


def servers_of(visits: Visits, periods: Periods, here: Mask, wrap_up: float) -> Servers:
    served = here & visits.ended(Outcome.SERVED)
    work = periods.rates(served) * (np.nanmean(visits.service[served]) + wrap_up)
    if not np.isfinite(visits.wait[here]).any():
        source = f"The log has no waits, so these are enough for a load of {_USUAL_LOAD:.0%}."
        return Servers([np.ceil(work / _USUAL_LOAD)], source)
    found = on_duty(visits, periods, here, wrap_up)
    level = _mean(periods, found.by_cell(periods))
    has_queue = _mean(periods, np.isfinite(found.while_waiting).astype(float)) > 0
    if not has_queue.any():
        named = len(set(visits.server.present(here)) - {""})
        if not named and not (here & visits.ended(Outcome.REFUSED)).any():
            return Servers([], "Nobody waited, so the log shows no limit.")
        least = np.maximum(np.ceil(level - 1e-9), named * (len(level) == 1))
        return Servers([least], "Nobody waited, so there were at least this many.")
    source = "This is the mean number busy while somebody waited, since all on duty are busy then."
    least = (_mean(periods, found.most_busy) > 0).astype(float)
    if idle := np.count_nonzero(~has_queue & (least > 0)):
        source += (
            f" Where nobody ever waited ({idle} of the intervals), it is the most that were busy "
            "at once."
        )
    all_stay = visits.ended(Outcome.SERVED, Outcome.UNFINISHED)[here].all()
    # The model's last customers must not wait all night where the log's never did.
    if all_stay and (closing := (least == 0) & ~has_queue & (np.roll(least, 1) > 0)).any():
        least[closing] = 1
        source += " One stays on after closing, for whoever still waits."
    roundings = [np.maximum(np.floor(level + lift), least) for lift in _LIFTS]
    for counts in roundings:
        while all_stay and counts.sum() <= work.sum():
            counts[np.argmax(work - counts)] += 1
    return Servers(roundings, source, _mean(periods, found.seen) if found.seen.any() else None)


def _mean(periods: Periods, by_cell: Floats) -> Floats:
    """In each interval, over the time covered."""
    sums, time = (periods.by_block(each * periods.exposure).sum(axis=0) for each in (by_cell, 1.0))
    return np.asarray(sums / np.where(time > 0, time, 1))


def room_keys(visits: Visits, periods: Periods, here: Mask, given: int) -> dict[str, Figure]:
    """From the number present when customers were refused, or chose not to join.

    A capacity is never below the `given` servers.
    """
    refused, balked = (here & visits.ended(each) for each in (Outcome.REFUSED, Outcome.BALKED))
    if not (refused | balked).any():
        return {}
    inside = here & visits.admitted
    comings = periods.times[inside]
    last = periods.windows[:, 1].take(periods.windows[:, 1].searchsorted(comings), mode="clip")
    goings = np.where(
        np.isnan(visits.stay[inside]), np.maximum(last, comings), comings + visits.stay[inside]
    )
    found = np.maximum(number_present(comings, goings, periods.times) - inside, 0)
    keys = {}
    if refused.any():
        waits = np.nan_to_num(visits.wait[inside], nan=np.inf)
        waiting = number_present(
            comings, np.minimum(comings + waits, goings), periods.times[refused]
        )
        limits = {"capacity": found[refused], "waiting_room": waiting}
        usual = {key: math.ceil(np.median(seen)) for key, seen in limits.items()}
        shares = {key: float(np.mean(seen == usual[key])) for key, seen in limits.items()}
        is_whole = usual["waiting_room"] and usual["capacity"] > given
        key = (
            "capacity"
            if is_whole and shares["capacity"] > shares["waiting_room"] - 0.01
            else "waiting_room"
        )
        source = f"The median number there when each of {refused.sum():,} was refused."
        keys[key] = Figure(usual[key], source, shares[key] < 0.9)
    if balked.any():
        seen = np.minimum(found, int(np.quantile(found[here], 0.99)))
        came = np.bincount(seen[here])
        joined = 1 - np.bincount(seen[balked], minlength=len(came)) / np.maximum(came, 1)
        source = f"The share who joined, by the number present; {balked.sum():,} did not."
        keys["join"] = Figure([rounded(share, 3) for share in joined], source)
    return keys


def with_starts(visits: Visits, servers: dict[str, int]) -> tuple[Visits, str]:
    """For a log of only arrivals and ends; and a sentence on how the starts were found."""
    served = visits.ended(Outcome.SERVED) & np.isfinite(visits.stay)
    wait, ends = np.where(served, 0.0, visits.wait), visits.arrival + visits.stay
    how = "Each whole stay is taken as service; set --servers to tell the waits from it."
    is_named = served & ~visits.server.of("")
    if is_named.any():
        how = "Each service is taken to start when its server had finished the one before."
        keys = np.array([ends, visits.server.codes, visits.station.codes, visits.replication])
        order = np.flatnonzero(is_named)[np.lexsort(keys[:, is_named])]
        follows = (np.diff(keys[1:, order]) == 0).all(axis=0)
        before, then = order[:-1][follows], order[1:][follows]
        wait[then] = np.maximum(ends[before] - visits.arrival[then], 0)
    for station, count in () if is_named.any() else servers.items():
        how, run, free = (
            "The waits are worked out as if service was in order of arrival.",
            -1,
            list[float](),
        )
        for index in np.flatnonzero(visits.station.of(station) & served):
            if visits.replication[index] != run:
                run, free = visits.replication[index], [-math.inf] * count
            start = min(heapq.heapreplace(free, ends[index]), ends[index])
            wait[index] = max(start - visits.arrival[index], 0)
    return replace(visits, wait=wait, service=np.where(served, visits.stay - wait, np.nan)), how
