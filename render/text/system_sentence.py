"""A system in a sentence, with its load."""

from queuetwin.model import (
    ByGroupSize,
    Erlang,
    Exponential,
    MarkovArrivals,
    PairGroup,
    Station,
    System,
    Time,
    TokenLine,
    Trace,
    TwoBuffer,
)
from queuetwin.model.systems.stability import is_stable, load_of

from .wording import capitalized, counted, listing, number

_PROPER_NAMES = {
    "map": "MAP",
    "mmpp": "MMPP",
    "marked-map": "marked MAP",
    "coxian": "Coxian",
    "weibull": "Weibull",
    "pareto": "Pareto",
    "scipy": "SciPy-distributed",
}


def system_sentence(system: System) -> str:
    if isinstance(system, Station):
        clauses = _station(system)
    elif isinstance(system, TokenLine):
        clauses = _token_line(system)
    else:
        assert isinstance(system, TwoBuffer)
        clauses = _two_buffer(system)
    return f"{capitalized('; '.join(clauses))}. {_load(system)}"


def _load(system: System) -> str:
    load = load_of(system)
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
    arrivals = _arrivals(station.arrivals)
    if station.batch:
        arrivals += f", in batches of mean {number(station.batch.expected(), 3)}"
        arrivals += " that are refused whole if they do not fit" * (station.rejection == "full")
    clauses = [
        arrivals,
        f"{counted(station.server_count(), 'server')} with {_service_times(station)}",
    ]
    if station.group:
        most = "" if station.group.max is None else f" to {station.group.max:,}"
        linger = station.group.linger
        sooner = "" if linger is None else f", or fewer after a wait of {number(linger, 3)}"
        clauses.append(f"groups of {station.group.min:,}{most or ' or more'}{sooner}")
    if station.capacity is not None:
        clauses.append(f"room for {station.capacity:,} in all")
    else:
        clauses.append(_room(station.waiting_room))
    return clauses + _features(station)


def _service_times(station: Station) -> str:
    services = station.services() if station.lists_servers() else station.services()[:1]
    times = [service for service in services if isinstance(service, Time)]
    if not times or all(service == services[0] for service in services):
        return _time(services[0], "service")
    if len(times) < len(services) or len(times) > 4:
        return "unequal service times"
    return f"mean service times {listing([number(time.expected(), 3) for time in times])}"


def _features(station: Station) -> list[str]:
    features = ["jockeying"] if station.jockeying else []
    if station.patience:
        features.append(_time(station.patience, "patience"))
    if station.breakdowns:
        share = number(100 * (1 - station.breakdowns.availability()), 3)
        features.append(f"servers down {share}% of the time")
    if station.initial:
        features.append(f"{station.initial:,} present at the start")
    return features


def _token_line(line: TokenLine) -> list[str]:
    servers = counted(sum(line.stage_servers()), "server")
    if len(line.stages) == 1:
        stages = f"{servers} with {_time(line.stages[0], 'service')}"
    else:
        stages = f"{len(line.stages):,} stages in series, with {servers} in all"
    return [
        _arrivals(line.arrivals),
        counted(line.tokens, "token"),
        stages,
        _room(line.waiting_room),
    ]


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
    server += ", in groups" * (system.group != PairGroup())
    rooms = f"{_room(system.waiting_room_a)} for A and {_room(system.waiting_room_b)} for B"
    return [arrivals, server, rooms]


def _arrivals(arrivals: Time | MarkovArrivals | Trace) -> str:
    kind = "Poisson" if isinstance(arrivals, Exponential) else _kind(arrivals)
    return f"{kind} arrivals at rate {number(arrivals.arrival_rate(), 3)}"


def _time(time: Time | ByGroupSize, noun: str) -> str:
    if isinstance(time, ByGroupSize):
        return f"{noun} times that depend on the group's size"
    return f"{_kind(time)} {noun} of mean {number(time.expected(), 3)}"


def _kind(part: Time | MarkovArrivals | Trace) -> str:
    if isinstance(part, Erlang):
        return f"Erlang-{part.stages}"
    return "replayed" if isinstance(part, Trace) else _PROPER_NAMES.get(part.tag, part.tag)


def _room(places: int | None) -> str:
    if places is None:
        return "unlimited waiting room"
    return counted(places, "waiting place") if places else "no waiting room"
