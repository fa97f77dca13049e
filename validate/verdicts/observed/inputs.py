"""A scenario's arrivals, service, patience and servers against the log's, to explain a miss."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from queuetwin.common.schema.spec import nested
from queuetwin.logs.cells import Mask
from queuetwin.logs.visits.on_duty import on_duty
from queuetwin.logs.visits.visits import Outcome
from queuetwin.model import ByInterval, Floats, Time
from queuetwin.model.distributions.always import Always
from queuetwin.model.distributions.varying import VaryingBatch
from queuetwin.model.systems.routing import ClassVisit
from queuetwin.model.systems.station_keys import StationKeys
from queuetwin.sim.experiments.run_length import PROBABILITY_SCALE
from queuetwin.validate.entries import as_interval

from .alignment import Aligned
from .checks import Comparison
from .measures import Ratio, open_time

# Under any other key, such as `preemption`, a log's times need not be the scenario's inputs.
_PLAIN = {
    *("model", "name", "unit", "ask", "claims", "calibrated_on", "clock", "arrivals", "batch"),
    *("service", "servers", "shifts", "patience", "classes", "next", "initial"),
    *("capacity", "waiting_room", "when_full", "rejection", "join", "discipline", "priority"),
    "wrap_up",
}
_STRAY = 0.1  # of the mean rate: a few arrivals in a quiet interval are no miss


class Input(NamedTuple):
    """The log's `ratio` against the scenario's `value`, which counts as at least `least`."""

    key: str
    ratio: Ratio
    value: float
    noise: float = 0.0
    least: float = 0.0


def input_comparisons(log: Aligned, tolerance: float) -> Iterator[Comparison]:
    """Each is named by its key, after the station and the class."""
    routing = log.system.routing()
    plain = {place for place, station in routing.stations.items() if _is_plain(station)}

    def compared(part: list[str], found: Input) -> Comparison:
        name = ".".join([*filter(None, part), found.key])
        allowed = tolerance * max(found.value, found.least)
        return Comparison(name, found.ratio, as_interval(found.value), found.noise, allowed)

    for visit in routing.visits:
        mine = log.at(visit.place, visit.kind)
        if not mine.any() or visit.place not in plain:
            continue
        arrivals = _arrivals(log, visit, mine) if len(plain) == len(routing.stations) else ()
        for figures in (*arrivals, *_times(log, visit, mine)):
            yield compared([visit.place, visit.kind], figures)
    for place, station in routing.stations.items():
        for figures in _servers(log, station, log.at(place)) if place in plain else ():
            yield compared([place], figures)


def _is_plain(station: StationKeys) -> bool:
    classes = [keys.to_dict() for keys in (station.classes or {}).values()]
    is_listed = all(keys.keys() <= _PLAIN for keys in (station.to_dict(), *classes))
    is_reshaped = station.discipline in ("sharing", "shortest") or any(
        isinstance(part, Always | VaryingBatch) for part in nested(station)
    )
    return is_listed and not (is_reshaped or station.lists_servers() or station.is_junction())


def _by_block(log: Aligned, among: Mask, weights: Floats | None = None) -> Floats:
    return np.asarray(log.periods.by_block(log.periods.count(among, weights)).sum(axis=1))


def _arrivals(log: Aligned, visit: ClassVisit, mine: Mask) -> Iterator[Input]:
    """Customers from outside, per unit time."""
    routing, clock, periods = log.system.routing(), log.system.timetable(), log.periods
    has_routes = any(each.targets for each in routing.visits)
    is_open = visit.arrivals is not None and not (visit.population or log.system.traces())
    if not is_open or (has_routes and "customer" not in log.visits.columns):
        return
    mine, rate, time = mine & log.visits.from_outside, routing.customer_rate(visit), open_time(log)
    busyness = 0.0
    if clock and isinstance(visit.arrivals, ByInterval):
        passes = max(time.sum() / (clock.interval * log.system.interval_count()), 1)
        busyness = visit.arrivals.busyness_scv / passes

    def figures(key: str, counts: Floats, times: Floats, due: float) -> Input:
        noise = math.sqrt(due / times.sum() + busyness * due**2)
        return Input(key, Ratio(counts, times, 1.0), due, noise, _STRAY * rate)

    yield figures("arrivals", _by_block(log, mine), time, rate)
    if clock and isinstance(visit.arrivals, ByInterval):
        rates = visit.arrivals.rates_in(clock.interval) * rate / routing.epoch_rate(visit)
        counts = periods.by_block(periods.count(mine))
        times = periods.by_block(periods.exposure) / log.unit
        for slot in np.flatnonzero(times.any(axis=0) & (counts.any(axis=0) | (rates > 0))):
            yield figures(f"arrivals[{slot}]", counts[:, slot], times[:, slot], rates[slot])


def _times(log: Aligned, visit: ClassVisit, mine: Mask) -> Iterator[Input]:
    """The mean service; and those who gave up, for each one that the patience expects."""
    visits, service, patience = log.visits, visit.services()[0], visit.patience
    served = mine & np.isfinite(visits.service)
    is_own = not log.system.routing().can_be_blocked(visit.place)  # A record includes blocking.
    if is_own and isinstance(service, Time) and (counts := _by_block(log, served)).any():
        mean = service.expected()
        variance = min(max(service.moment(2) - mean**2, 0), 100 * mean**2)
        ratio = Ratio(_by_block(log, served, visits.service / log.unit), counts, mean)
        yield Input("service", ratio, mean, math.sqrt(variance / counts.sum()))
    waited, left = mine & (visits.wait > 0), mine & visits.ended(Outcome.ABANDONED)
    if patience is None and left.any():
        shares = Ratio(_by_block(log, left), _by_block(log, mine), 1.0)
        yield Input("patience", shares, 0.0, least=PROBABILITY_SCALE)
    is_timed = np.isnan(visits.wait[left]).sum() <= 0.05 * left.sum()
    if is_timed and patience is not None and (form := patience.continuous()) is not None:
        # Each who waits adds the hazard that it has been through, whether it gave up or not.
        hazards = np.zeros(len(visits))
        hazards[waited] = np.minimum(-form.logsf(visits.wait[waited] / log.unit), 20)
        if (due := _by_block(log, waited, hazards)).sum() > 1e-9:
            yield Input(
                "patience", Ratio(_by_block(log, left), due, 1.0), 1.0, 1 / math.sqrt(due.sum())
            )


def _servers(log: Aligned, station: StationKeys, here: Mask) -> Iterator[Input]:
    """The number busy while somebody waited, against the number on duty at those times.

    A log does not show wrap-up as work, so each service is taken to be followed by the scenario's.
    """
    if station.serves_all() or not (here & log.visits.started & (log.visits.service > 0)).any():
        return
    periods = log.periods
    found = on_duty(log.visits, periods, here, station.mean_wrap_up() * log.unit)
    shifts = np.array(station.shifts or [station.server_count()] * (periods.slots.max() + 1))
    # If nobody waited, the scenario is surely short only where more were busy than it has.
    is_short = np.isnan(found.while_waiting) & (found.most_busy > shifts[periods.slots])
    level = np.where(is_short, found.most_busy, found.while_waiting)
    level[periods.count(here) == 0] = np.nan  # After closing, overtime hides who is on duty.
    known = periods.by_block(np.isfinite(level).astype(float))
    busy = periods.by_block(np.nan_to_num(level))
    if known.any():
        mean = float(known.sum(axis=0) @ shifts / known.sum())
        yield Input("servers", Ratio(busy.sum(axis=1), known.sum(axis=1), 0.0), mean)
    for slot in np.flatnonzero(known.any(axis=0)) if log.cycle else ():
        ratio = Ratio(busy[:, slot], known[:, slot], 0.0)
        yield Input(f"servers[{slot}]", ratio, float(shifts[slot]))
