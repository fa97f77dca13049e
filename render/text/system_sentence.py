"""A system in a sentence, with its load.

Each kind of system words the keys that read best together. Any other key that is set gets a clause
of its own, so a new key, or a new kind of system, is never left out.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from queuetwin.common.schema.fields import shown
from queuetwin.common.schema.units import long_name
from queuetwin.model import (
    Arrivals,
    ByInterval,
    Clock,
    CustomerClass,
    Dispatch,
    MarkovModel,
    Network,
    Station,
    System,
    Time,
    TokenLine,
    TwoBuffer,
)
from queuetwin.model.distributions.always import Always
from queuetwin.model.distributions.varying import VaryingTime
from queuetwin.model.systems.own_model import OwnModel
from queuetwin.model.systems.stability import is_stable

from .clauses import clause, dispatch_phrase, kind_of, mean_of, time_phrase
from .wording import capitalized, counted, listing, number, percent

_NOT_OF_THE_QUEUE = ("name", "unit", "ask", "claims", "calibrated_on", "simulator", "parameters")
_MOST_CLASSES, _MOST_STATIONS = 4, 6
# In a network, the stations that have each of these keys are named.
_RULES = {"setup": "set-ups", "wrap_up": "wrap-up", "retry": "retries"}


def system_sentence(system: System) -> str:
    code = system.own_code()
    return f"{_of_keys(system)} {code_sentence(code)}".strip() if code else _of_keys(system)


def code_sentence(code: Mapping[str, Any]) -> str:
    values = [f"{name} = {value!r}" for name, value in code["parameters"].items()]
    return (
        f"The code is {listing(code['names'], 9)}{f', with {listing(values, 20)}' * bool(values)}."
    )


def _of_keys(system: System) -> str:
    if isinstance(system, MarkovModel):
        return f"A Markov chain of your own, which starts in state {shown(system.start)}."
    if isinstance(system, OwnModel):
        return "A simulator of your own."
    describe, worded = _DESCRIBERS.get(system.tag, (lambda _: [f"a {system.tag}"], ""))
    covered = {*worded.split(), *_NOT_OF_THE_QUEUE, "clock"}
    others = [clause(key, value) for key, value in system._given() if key not in covered]
    if clock := system.timetable():
        others.append(_clock(system, clock))
    clauses = capitalized("; ".join([*describe(system), *others]))
    return f"{clauses}. {_unit(system)}{_load(system)}".rstrip()


def _unit(system: System) -> str:
    name = system.unit and long_name(system.unit)
    return f"Times are in {name}s, and rates are per {name}. " if name else ""


def _load(system: System) -> str:
    load = system.load()
    if isinstance(system, Network):  # A result names the bottleneck, with its load.
        return "There is no steady state." if is_stable(system) is False else ""
    if isinstance(system, Station) and system.serves_all() and load.most == 0:
        return "Nobody waits."
    if isinstance(system, Station) and all(v.is_fed_on_demand() for v in system.routing().visits):
        return "Nobody waits."
    if isinstance(system, Station) and load.bounded and load.most == math.inf:
        return "The queue stays finite at any load."
    if (load.least, load.most) == (0, math.inf):
        if system.own_code():
            return "Your subclass can change the load, so stability was not checked in advance."
        return "The load cannot be worked out in advance, so stability was not checked."
    if load.most == 0 and isinstance(system, Station) and system.is_unlimited():
        return "The queue stays finite at any load."
    if load.most == 0:
        return "Groups have no size limit, so the servers keep up with any load."
    least, most = number(load.least, 3), number(load.most, 3)
    span = f"at least {least}" if load.most == math.inf else f"between {least} and {most}"
    figure = f"The load is {least if least == most else span}"
    if is_stable(system) is False:
        return f"{figure}, so there is no steady state."
    if load.least >= 1 and load.bounded:
        return f"{figure}; the queue stays finite because customers are lost."
    return f"{figure}."


def _station(station: Station) -> list[str]:
    clauses = [_source(station)] if station.arrivals else []
    if station.batch and station.rejection == "full":
        clauses[0] += " that are refused whole if they do not fit"
    clauses += _classes(station.classes) if station.classes else []
    servers = servers_phrase(station)
    clauses.append(f"{servers} with {_services(station)}" if station.service else servers)
    if station.group:
        most = "" if station.group.max is None else f" to {station.group.max:,}"
        linger = station.group.linger
        sooner = "" if linger is None else f", or fewer after a wait of {number(linger, 3)}"
        clauses.append(f"groups of {station.group.min:,}{most or ' or more'}{sooner}")
    if station.capacity is None and station.serves_all():
        return clauses
    if station.capacity is None:
        return [*clauses, _room(station.waiting_room)]
    return [*clauses, f"room for {station.capacity:,} in all"]


def _source(keys: Station | CustomerClass) -> str:
    assert keys.arrivals is not None
    if keys.population and isinstance(keys.arrivals, Time):
        away = time_phrase(keys.arrivals, "times")
        return f"a population of {keys.population:,}, each away for {away}"
    batches = f", in batches of mean {mean_of(keys.batch)}" if keys.batch else ""
    return _arrivals(keys.arrivals) + batches


def _classes(classes: Mapping[str, CustomerClass]) -> list[str]:
    has_priorities = any(keys.priority for keys in classes.values())
    if len(classes) > _MOST_CLASSES:
        return [f"{len(classes):,} classes{' with priorities' * has_priorities}"]
    clauses = []
    for name, keys in classes.items():
        words = [f"priority {keys.priority}"] * has_priorities
        words += [_source(keys)] if keys.arrivals else []
        worded = ("priority", "arrivals", "batch", "population")
        words += [clause(key, value) for key, value in keys._given() if key not in worded]
        clauses.append(f"class {name} ({', '.join(words)})" if words else f"class {name}")
    return clauses


def _network(network: Network) -> list[str]:
    routing = network.routing()
    sources, kinds = routing.sources(), routing.kinds()
    served = {place: s for place, s in network.stations.items() if not s.is_junction()}
    kind = "a closed" if not sources else "a mixed" if routing.homes else "an open"
    size = counted(len(served), "station")
    if junctions := len(network.stations) - len(served):
        size += f" and {counted(junctions, 'junction')}"
    if len(served) <= _MOST_STATIONS:
        size += f": {listing([f'{p} ({servers_phrase(s)})' for p, s in served.items()], 9)}"
    clauses = [f"{kind} network of {size}"]
    fed = [visit for visit in sources if isinstance(visit.arrivals, Always)]
    if coming := [visit for visit in sources if not visit.population and visit not in fed]:
        entries = listing(list(dict.fromkeys(visit.place for visit in coming)))
        rate = sum(map(routing.customer_rate, coming))
        clauses.append(f"customers arrive at {entries}, at rate {number(rate, 3)}")
    if fed:
        clauses.append(f"there is always work for {listing([visit.place for visit in fed])}")
    if members := sum(visit.population or 0 for visit in sources):
        clauses.append(f"a population of {members:,} comes and goes")
    if circling := sum(visit.initial for visit in routing.closed):
        clauses.append(f"{counted(circling, 'customer circulates', 'customers circulate')}")
    if kinds:
        clauses.append(f"{counted(len(kinds), 'class', 'classes')}: {listing(kinds)}")
    return clauses + _network_rules(network)


def _network_rules(network: Network) -> list[str]:
    stations, clauses = network.stations.items(), []
    for key, words in _RULES.items():
        if places := [place for place, station in stations if getattr(station, key)]:
            clauses.append(f"{words} at {listing(places)}")
    if spills := [f"from {p} to {s.overflow}" for p, s in stations if s.overflow]:
        clauses.append(f"overflow {listing(spills)}")
    choosing = {place: s.dispatch for place, s in stations if s.dispatch != Dispatch()}
    if choices := [f"{dispatch_phrase(rule)} after {place}" for place, rule in choosing.items()]:
        clauses.append(listing(choices))
    return clauses


def servers_phrase(station: Station) -> str:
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
    if isinstance(station.service, VaryingTime):
        return time_phrase(station.service, "service")
    services = station.services() if station.lists_servers() else station.services()[:1]
    times = [service for service in services if isinstance(service, Time)]
    if not times or all(service == services[0] for service in services):
        depending = "service times that depend on the group's size"
        return time_phrase(times[0], "service") if times else depending
    if len(times) < len(services) or len(times) > 4:
        return "unequal service times"
    return f"mean service times {listing([number(time.expected(), 3) for time in times])}"


def _token_line(line: TokenLine) -> list[str]:
    servers = counted(sum(line.stage_servers()), "server")
    if len(line.stages) == 1:
        stages = f"{servers} with {time_phrase(line.stages[0], 'service')}"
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
        arrivals = f"{kind_of(sources)} arrivals at rate {rates[0]} for type A and {rates[1]} for B"
    times = (system.service_a, system.service_b, system.service_ab)
    a, b, pair = (number(time.expected(), 3) for time in times)
    server = f"one server with mean times {a} for A, {b} for B and {pair} for both together"
    server += ", in groups" * bool(system.group.to_dict())
    rooms = f"{_room(system.waiting_room_a)} for A and {_room(system.waiting_room_b)} for B"
    return [arrivals, server, rooms]


def _arrivals(arrivals: Arrivals | ByInterval | Always) -> str:
    if isinstance(arrivals, Always):
        return "a new customer whenever one can start"
    if isinstance(arrivals, ByInterval):
        busier = f", with days that vary by {percent(math.sqrt(arrivals.busyness_scv))}"
        return "Poisson arrivals at a rate for each interval" + busier * bool(arrivals.busyness_scv)
    kind = "Poisson" if arrivals.tag == "exponential" else kind_of(arrivals)
    return f"{kind} arrivals at rate {number(arrivals.arrival_rate(), 3)}"


def _room(places: int | None) -> str:
    if places is None:
        return "unlimited waiting room"
    return counted(places, "waiting place") if places else "no waiting room"


# For each kind of system, what words it and the keys that this covers.
_DESCRIBERS: dict[str, tuple[Callable[[Any], list[str]], str]] = {
    "station": (
        _station,
        "arrivals batch rejection service servers shifts group capacity waiting_room "
        "population classes",
    ),
    "network": (_network, "stations"),
    "token-line": (_token_line, "arrivals tokens stages servers waiting_room"),
    "two-buffer": (
        _two_buffer,
        "arrivals arrivals_a arrivals_b service_a service_b service_ab group "
        "waiting_room_a waiting_room_b",
    ),
}
