"""A clock that repeats the same rates and shifts in every interval changes nothing.

Each interval then has the long-run measures. That needs a queue that cannot keep in step with the
clock, so times between arrivals or attempts, and those for which servers are away, must be
Markovian.
"""

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer
from queuetwin.analytic.theory.traffic import Routed, prefix_of
from queuetwin.model import ByInterval, Exponential
from queuetwin.model.measures import parse_name
from queuetwin.model.systems.features import PHASE_TYPE

from .rewriting import (
    BY_CLOCK,
    CLOCK,
    MEMBERS,
    Rewriting,
    Solver,
    answer_from,
    renamed,
    station_keys,
)


def _condition(system: Routed) -> str | None:
    clock, routing = system.timetable(), system.routing()
    if clock is None or not clock.repeat or routing.closed:
        return "it has no clock that repeats, or it has a closed class"
    streams = [v.arrivals for v in routing.visits if isinstance(v.arrivals, ByInterval)]
    lists = [station.shifts for station in routing.stations.values()]
    lists += [stream.counts or stream.rates for stream in streams]  # type: ignore[misc]
    is_flat = all(len(set(entries)) == 1 for entries in lists if entries)
    return None if is_flat and not any(s.busyness_scv for s in streams) else "the clock matters"


def _solve(system: Routed, solve: Solver) -> Answer:
    routing = system.routing()
    changes: dict[str, object] = {"clock": None, "claims": {}}
    for visit in routing.visits:
        if isinstance(visit.arrivals, ByInterval):
            changes[f"{visit.key}arrivals"] = Exponential(rate=routing.epoch_rate(visit))
    for place, station in routing.stations.items():
        if station.shifts:
            key = prefix_of(place and "stations", place)
            changes |= {f"{key}shifts": None, f"{key}servers": station.shifts[0]}
    solution = solve(system.replace(changes))
    names = {name: parse_name(name) for name in system.measure_names()}
    sources = {n: p._replace(by_interval=False).with_stem(p.stem) for n, p in names.items()}
    measures, missing = renamed(system, solution, sources)
    for name, value in measures.items():
        if names[name].by_interval:
            measures[name] = np.repeat(np.asarray(value)[..., None], system.interval_count(), -1)
    return answer_from([solution], measures, missing)


_KEYS = station_keys([*keys.MARKOVIAN, "by-interval"], PHASE_TYPE) | MEMBERS | BY_CLOCK
_KEYS |= keys.retry(after=PHASE_TYPE) | keys.units() | keys.dispatch() | keys.OVERFLOW
_WHOLE = CLOCK | keys.plain("pools")
_HANDLES = {"station": _KEYS | _WHOLE, "network": keys.network(_KEYS) | _WHOLE}
REWRITING = Rewriting("without its flat clock", _solve, _HANDLES, _condition)
