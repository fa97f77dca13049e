"""A junction that deals a Poisson stream to k stations in turn gives each Erlang-k arrivals.

Stations that have no other customers, and send theirs nowhere, can then be solved one by one. Their
numbers are not independent, so the list of the number in the whole network does not follow.
"""

from dataclasses import replace

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer
from queuetwin.model import Erlang, Network, Station

from .poisson_fed import from_stations
from .rewriting import ANY_ARRIVALS, Rewriting, Solver, is_poisson, own_keys, station_keys

_DEPENDENT = "the numbers at stations that take turns are not independent"


def _condition(network: Network) -> str | None:
    routing = network.routing()
    gate, *others = routing.sources()
    if others or gate.batch or gate.kind or not is_poisson(gate.arrivals):
        return "it has more than one plain Poisson stream"
    if not (gate.station.is_junction() and gate.takes_turns()):
        return "its stream does not come to a round robin"
    if len({target.place for target in gate.targets}) < len(gate.targets):
        return "a station has several turns"
    is_last = all(not (v.targets or v.kind or v.station.is_junction()) for v in gate.targets)
    return None if is_last else "a station sends customers on, or has a class"


def _solve(network: Network, solve: Solver) -> Answer:
    (gate,), ask = network.routing().sources(), network.ask.replace(times=None)
    turns = len(gate.targets)
    given = {"arrivals": Erlang(stages=turns, mean=turns / network.customer_rate()), "ask": ask}
    alone = {v.place: own_keys(v.station) | given | {"unit": network.unit} for v in gate.targets}
    answer = from_stations(network, {place: solve(Station(**own)) for place, own in alone.items()})
    return replace(answer, missing=answer.missing | {"in_system": _DEPENDENT})


_HANDLES = {"network": keys.network(station_keys(ANY_ARRIVALS) | keys.dispatch())}
REWRITING = Rewriting("station by station (round robin)", _solve, _HANDLES, _condition)
