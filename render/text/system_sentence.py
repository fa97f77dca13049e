"""A system in a sentence, with its load.

Each kind of system words the keys that read best together. Any other key that is set gets a clause
of its own, so a new key, or a new kind of system, is never left out.
"""

import math
from collections.abc import Callable
from typing import Any

from queuetwin.model import (
    Arrivals,
    ByInterval,
    Clock,
    Erlang,
    MarkovModel,
    Station,
    System,
    Time,
    TokenLine,
    TwoBuffer,
)
from queuetwin.model.schema.fields import shown
from queuetwin.model.schema.spec import Spec, plain
from queuetwin.model.schema.units import long_name
from queuetwin.model.systems.stability import is_stable

from .wording import capitalized, counted, listing, number, percent

_NOT_OF_THE_QUEUE = ("name", "unit", "ask", "claims")
_PROPER_NAMES = {
    "map": "MAP",
    "mmpp": "MMPP",
    "marked-map": "marked MAP",
    "coxian": "Coxian",
    "weibull": "Weibull",
    "pareto": "Pareto",
    "scipy": "SciPy-distributed",
    "trace": "replayed",
}


def system_sentence(system: System) -> str:
    if isinstance(system, MarkovModel):
        return f"A Markov chain of your own, which starts in state {shown(system.start)}."
    describe, worded = _DESCRIBERS.get(system.tag, (lambda _: [f"a {system.tag}"], ""))
    covered = {*worded.split(), *_NOT_OF_THE_QUEUE, "clock"}
    others = [_clause(key, value) for key, value in system._given() if key not in covered]
    if clock := system.timetable():
        others.append(_clock(system, clock))
    clauses = capitalized("; ".join([*describe(system), *others]))
    return f"{clauses}. {_unit(system)}{_load(system)}"


def _unit(system: System) -> str:
    name = system.unit and long_name(system.unit)
    return f"Times are in {name}s, and rates are per {name}. " if name else ""


def _clause(key: str, value: Any) -> str:
    if key in _CLAUSES:
        return _CLAUSES[key](value)
    if isinstance(value, Time):
        return _time(value, key)
    return key if value is True else f"{key} = {shown(plain(value))}"


def _load(system: System) -> str:
    load = system.load()
    if (load.least, load.most) == (0, math.inf):
        return "The keys do not settle the load."
    if load.most == 0:
        return "Groups have no size limit, so the servers keep up with any load."
    least, most = number(load.least, 3), number(load.most, 3)
    figure = f"The load is {least if least == most else f'between {least} and {most}'}"
    if is_stable(system) is False:
        return f"{figure}, so there is no steady state."
    if load.least >= 1 and load.bounded:
        return f"{figure}; the queue stays finite because customers are lost."
    return f"{figure}."


def _station(station: Station) -> list[str]:
    arrivals = _arrivals(station.arrivals) if station.arrivals else "arrivals by class"
    if station.batch:
        arrivals += f", in batches of mean {number(station.batch.expected(), 3)}"
        arrivals += " that are refused whole if they do not fit" * (station.rejection == "full")
    clauses = [arrivals, f"{_servers(station)} with {_services(station)}"]
    if station.group:
        most = "" if station.group.max is None else f" to {station.group.max:,}"
        linger = station.group.linger
        sooner = "" if linger is None else f", or fewer after a wait of {number(linger, 3)}"
        clauses.append(f"groups of {station.group.min:,}{most or ' or more'}{sooner}")
    if station.capacity is None:
        return [*clauses, _room(station.waiting_room)]
    return [*clauses, f"room for {station.capacity:,} in all"]


def _servers(station: Station) -> str:
    if station.shifts and min(station.shifts) < max(station.shifts):
        return f"shifts of {min(station.shifts):,} to {max(station.shifts):,} servers"
    return (
        "unlimited servers" if station.is_unlimited() else counted(station.server_count(), "server")
    )


def _clock(system: System, clock: Clock) -> str:
    count = system.interval_count()
    first, *_, last = clock.labels(count, system.unit)
    span = f"from {first} to {last}" if first != last else f"from {first}"
    return f"{counted(count, 'interval')} {span}, {'repeated' if clock.repeat else 'once'}"


def _services(station: Station) -> str:
    services = station.services() if station.lists_servers() else station.services()[:1]
    times = [service for service in services if isinstance(service, Time)]
    if not times or all(service == services[0] for service in services):
        depending = "service times that depend on the group's size"
        return _time(times[0], "service") if times else depending
    if len(times) < len(services) or len(times) > 4:
        return "unequal service times"
    return f"mean service times {listing([number(time.expected(), 3) for time in times])}"


def _token_line(line: TokenLine) -> list[str]:
    servers = counted(sum(line.stage_servers()), "server")
    if len(line.stages) == 1:
        stages = f"{servers} with {_time(line.stages[0], 'service')}"
    else:
        stages = f"{len(line.stages):,} stages in series, with {servers} in all"
    tokens = counted(line.tokens, "token")
    return [_arrivals(line.arrivals), tokens, stages, _room(line.waiting_room)]


def _two_buffer(system: TwoBuffer) -> list[str]:
    sources = system.sources()
    if isinstance(sources, tuple):
        arrivals = f"{_arrivals(sources[0])} for type A and {_arrivals(sources[1])} for type B"
    else:
        rates = [number(rate, 3) for rate in system.type_rates()]
        arrivals = f"{_kind(sources)} arrivals at rate {rates[0]} for type A and {rates[1]} for B"
    times = (system.service_a, system.service_b, system.service_ab)
    a, b, pair = (number(time.expected(), 3) for time in times)
    server = f"one server with mean times {a} for A, {b} for B and {pair} for both together"
    server += ", in groups" * bool(system.group.to_dict())
    rooms = f"{_room(system.waiting_room_a)} for A and {_room(system.waiting_room_b)} for B"
    return [arrivals, server, rooms]


def _arrivals(arrivals: Arrivals | ByInterval) -> str:
    if isinstance(arrivals, ByInterval):
        busier = f", with days that vary by {percent(math.sqrt(arrivals.busyness_scv))}"
        return "Poisson arrivals at a rate for each interval" + busier * bool(arrivals.busyness_scv)
    kind = "Poisson" if arrivals.tag == "exponential" else _kind(arrivals)
    return f"{kind} arrivals at rate {number(arrivals.arrival_rate(), 3)}"


def _time(time: Time, noun: str) -> str:
    return f"{_kind(time)} {noun} of mean {number(time.expected(), 3)}"


def _kind(part: Spec) -> str:
    if isinstance(part, Erlang):
        return f"Erlang-{part.stages}"
    return _PROPER_NAMES.get(part.tag, part.tag)


def _room(places: int | None) -> str:
    if places is None:
        return "unlimited waiting room"
    return counted(places, "waiting place") if places else "no waiting room"


# For each kind of system, what words it and the keys that this covers.
_DESCRIBERS: dict[str, tuple[Callable[[Any], list[str]], str]] = {
    "station": (
        _station,
        "arrivals batch rejection service servers shifts group capacity waiting_room",
    ),
    "token-line": (_token_line, "arrivals tokens stages servers waiting_room"),
    "two-buffer": (
        _two_buffer,
        "arrivals arrivals_a arrivals_b service_a service_b service_ab group "
        "waiting_room_a waiting_room_b",
    ),
}
_CLAUSES: dict[str, Callable[[Any], str]] = {
    "breakdowns": lambda b: f"servers down {percent(1 - b.availability())} of the time",
    "initial": lambda count: f"{count:,} present at the start",
}
