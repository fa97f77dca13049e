"""M/M/2/N with unequal servers, in the steady state and over time.

The chain has the states: empty, one at server 1, one at server 2, then 2 to N in the system. From
2 on it is a birth-and-death chain, so with arrivals at rate lambda and servers at rates mu1 and mu2

    p(n) = p(2) (lambda / (mu1 + mu2))^(n - 2),

and the four lowest states are solved by elimination. Over time, p(t) = p(0) exp(Q t). The paper's
closed form for that cancels badly for large N, so uniformization is used at every size.

The paper's equations serve a lone customer at the first rate, which is `jockeying`; its prose has
no such move. Both fit this chain.

Source: Sharma and Dass, "Limited space double channel Markovian queue with heterogeneous servers".
"""

import math
from functools import partial

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.uniformization import SMALLEST, Trajectory, poisson_span
from queuetwin.analytic.theory.admission import choice_shares
from queuetwin.analytic.theory.lists import cut_lists, transient_answer
from queuetwin.analytic.theory.measures import imbalance, station_measures
from queuetwin.analytic.theory.waiting import with_asked_times
from queuetwin.model import Floats, Station
from queuetwin.model.distributions.generators import stationary_vector
from queuetwin.model.systems.features import EXPONENTIAL, SINGLE

from .server_pair import ServerPair, by_count, sojourn, unlimited_sojourn, wait

_MOST_COUNTS = 2_000_000
_MOST_TRANSIENT_ENTRIES = 50_000_000
_CUT = 1e-20  # What a chain with no limit leaves out, so that no mean feels it.


def _condition(station: Station) -> str | None:
    return None if station.server_count() == 2 else "the number of servers is not two"


def _describe(station: Station) -> ServerPair:
    first, second = (1 / station.mean_service(service, 1) for service in station.services())
    shares = choice_shares(station)
    return ServerPair(station.customer_rate(), first, second, shares, station.jockeying)


def _stationary(pair: ServerPair, top: int) -> Floats:
    """The states up to two customers by elimination, and the rest scaled from the likelier end."""
    head = stationary_vector(pair.lowest_rates())
    tail = pair.load ** (np.arange(top - 1) - (top - 2.0 if pair.load > 1 else 0.0))
    weights: Floats = np.append(head[:3] / head[3] * tail[0], tail)
    return weights / float(weights.sum())


def _residual(pair: ServerPair, state: Floats) -> float:
    lowest, total = pair.lowest_rates(), pair.first + pair.second
    inflow = np.append(state[:4] @ lowest, state[3:-1] * pair.arrival)
    inflow[3:-1] += state[4:] * total
    outflow = np.append(state[:4] * lowest.sum(axis=1), state[4:] * total)
    outflow[3:-1] += state[3:-1] * pair.arrival
    return imbalance(inflow, outflow)


def solve(station: Station) -> Answer:
    pair, limit = _describe(station), station.most_in_system()
    top = limit or 4 + math.ceil(math.log(_CUT) / math.log(pair.load))
    check_size(f"an unlimited queue at load {pair.load:.9g}", top, _MOST_COUNTS, "states")
    state = _stationary(pair, top)
    in_system = by_count(state)
    rate, loss = pair.arrival * float(in_system[:-1].sum()), float(in_system[-1]) if limit else 0.0
    measures = station_measures(station, in_system, in_system, rate, loss)
    if station.lists_servers():
        measures |= {f"busy_{n}": float(state[n] + state[3:].sum()) for n in (1, 2)}
    answer = Answer(measures, _residual(pair, state))
    staying = sojourn if limit or pair.jockeying else unlimited_sojourn
    laws = partial(wait, pair, in_system), partial(staying, pair, state)
    return with_asked_times(answer if limit else cut_lists(answer), station.ask, *laws)


def _highest_reached(pair: ServerPair, initial: int, time: float, chance: float) -> int:
    """A count that is reached by `time` with at most this chance."""
    arrivals = pair.arrival * time
    rise = poisson_span(arrivals, chance)[1]
    if pair.load < 1:  # Each arrival starts a climb by n with a chance of at most load^n.
        rise = min(rise, math.ceil((math.log(chance) - math.log1p(arrivals)) / math.log(pair.load)))
    return max(initial, 2) + rise + 1


def solve_transient(station: Station) -> Answer:
    pair, limit, times = _describe(station), station.most_in_system(), station.ask.points("times")
    top = _highest_reached(pair, station.initial, max(times), SMALLEST if limit else _CUT)
    top = min(top, limit or top)
    what = f"the distribution up to time {max(times):g}"
    check_size(what, top, _MOST_COUNTS, "states")
    check_size(what, len(times) * (limit or top), _MOST_TRANSIENT_ENTRIES, "entries")
    start = np.zeros(top + 2)
    if station.initial == 1:
        start[1:3] = pair.shares
    else:
        start[station.initial and station.initial + 1] = 1.0
    path = Trajectory(start, pair.rates(top), observe=by_count, limit=_stationary(pair, top))
    return transient_answer(path.at(times), limit, path.truncated_mass)


_KEYS = keys.station(arrivals=[EXPONENTIAL], batch=SINGLE, service=EXPONENTIAL)
_NAME = "M/M/2 with unequal servers"
METHOD = Method(f"{_NAME}, in closed form", solve, {"station": _KEYS}, _condition)
TRANSIENT = Method(f"{_NAME}, by uniformization", solve_transient, {"station": _KEYS}, _condition)
