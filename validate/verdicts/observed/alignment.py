"""Matching a log's unit, clock, stations and classes to those of a scenario."""

from dataclasses import dataclass, replace

import numpy as np

from queuetwin.common.schema.names import matching
from queuetwin.common.schema.units import seconds_in
from queuetwin.logs.cells import WARNING, Mask
from queuetwin.logs.stamps import DAY
from queuetwin.logs.visits.periods import Cycle, Periods, periods_of
from queuetwin.logs.visits.reading import after_warm_up
from queuetwin.logs.visits.visits import NO_CLASS, Labels, Visits
from queuetwin.model import InputError
from queuetwin.model.systems.routed import Routed

_WARM_UP = 0.1  # of a simulator's run, if nothing says how long it is


@dataclass(frozen=True)
class Aligned:
    """The stations and classes of `visits` go by the scenario's names."""

    system: Routed
    visits: Visits
    periods: Periods
    cycle: Cycle | None
    unit: float  # the scenario's, in the log's
    notes: tuple[str, ...]

    def at(self, place: str, kind: str | None = None) -> Mask:
        here = self.visits.station.of(place)
        return here if kind is None else here & self.visits.kind.of(kind)


def align(system: Routed, visits: Visits) -> Aligned:
    routing, notes = system.routing(), list[str]()
    places = [name for name, station in routing.stations.items() if not station.is_junction()]
    stations = _stations(visits, places, notes)
    visits = replace(visits, station=stations, kind=_classes(visits, routing.kinds(), notes))
    unit = seconds_in(system.unit) if system.unit and visits.unit else 1.0
    if visits.unit and not system.unit:
        notes.append(f"{WARNING}The scenario has no unit, so its times were taken as seconds.")
    cycle = _cycle(system, visits, unit)
    starts_empty = system.traces() or (cycle and cycle.is_one_pass)
    if not (visits.calendar or starts_empty or "warm_up" in visits.columns):
        first, last = visits.arrival.min(), visits.arrival.max()
        if first < _WARM_UP * last and len(visits) >= 100:
            visits = after_warm_up(visits, _WARM_UP * last)
            notes.append("The first tenth of the log was taken as a warm-up; --warm-up sets it.")
    periods = periods_of(visits, cycle)
    if outside := np.count_nonzero(visits.counted & (periods.slots[periods.cells] < 0)):
        notes.append(f"{outside:,} visits outside the scenario's opening hours were left out.")
    if not periods.covered.any():
        raise InputError(
            f"no visit of {visits.source} falls within the hours of the scenario's clock"
        )
    return Aligned(system, visits, periods, cycle, unit, tuple(notes))


def _stations(visits: Visits, places: list[str], notes: list[str]) -> Labels:
    """By name; or, as Ciw numbers its nodes, by position from 1."""
    logged = visits.station.present()
    if len(logged) == len(places) == 1:
        return visits.station.renamed(places * len(visits.station.names))
    found = {name: matching(name, places) for name in logged}
    if not any(found.values()) and all(n.isdecimal() and 0 < int(n) <= len(places) for n in logged):
        found = {name: places[int(name) - 1] for name in logged}
        notes.append(f"The log's stations 1, 2, ... were taken as {', '.join(places)}.")
    if logged == [""]:
        raise InputError(f"{visits.source} has no column of stations; name it in --columns")
    if unknown := [name for name, place in found.items() if place is None]:
        raise InputError(
            f"{visits.source} has stations that the scenario lacks: {', '.join(unknown[:8])}; "
            "rename them, or choose rows with --where"
        )
    if unseen := [place for place in places if place not in found.values()]:
        notes.append(f"{WARNING}The log has no visit to {', '.join(unseen)}.")
    return visits.station.renamed([found.get(name) or "" for name in visits.station.names])


def _classes(visits: Visits, kinds: list[str], notes: list[str]) -> Labels:
    kinds = [kind for kind in kinds if kind]
    logged = visits.kind.present()
    if not kinds or len(kinds) == len(logged) == 1:
        return visits.kind.renamed((kinds or [""]) * len(visits.kind.names))
    names = [matching(name or NO_CLASS, kinds) or name for name in visits.kind.names]
    if unseen := [kind for kind in kinds if kind not in names]:
        notes.append(f"The log has no class {', '.join(unseen)}, so none of that was checked.")
    return visits.kind.renamed(names)


def _cycle(system: Routed, visits: Visits, unit: float) -> Cycle | None:
    """Against times of day, a clock shorter than a day stands for the opening hours of each."""
    clock, count = system.timetable(), system.interval_count()
    if clock is None or not count:
        return None
    interval = round(clock.interval * unit, 6) if visits.unit else clock.interval
    length = interval * count
    if visits.calendar is None:
        is_daily = not clock.repeat and visits.unit and visits.arrival.max() > DAY > length
        if not is_daily:
            return Cycle(interval, count, length, 0, not clock.repeat)
    start = clock.start_seconds()
    wraps = clock.repeat and np.mean((visits.arrival - start) % DAY >= length) > 0.2
    period = length if wraps or length > DAY else DAY
    if period % interval or (period > DAY and period != 7 * DAY) or (period < DAY and DAY % period):
        raise InputError(
            "must span a day, a part of a day or a week to be compared with a dated log", "clock"
        )
    if period > DAY and visits.monday is None:
        raise InputError(f"is a week, but {visits.source} has no dates", "clock")
    return Cycle(interval, count, period, start)
