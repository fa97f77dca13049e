"""M/M/2/N with unequal servers, in the steady state and over time.

The model of Sharma and Dass, "Limited space double channel Markovian queue with heterogeneous
servers". Their equations serve a lone customer at the first rate, which is `jockeying`; their
prose has no such move. Both fit one chain: empty, one at server 1, one at server 2, then 2 to N.
From 2 on, the steady state is geometric. The paper's closed form over time cancels badly for
large N, so uniformization is used at every size.
"""

import math
from functools import partial

import numpy as np

from queuetwin.analytic.method import NEGLIGIBLE_TAIL, Answer, Method
from queuetwin.analytic.numerics.gth import stationary_vector
from queuetwin.analytic.numerics.uniformization import SMALLEST, Trajectory, poisson_span
from queuetwin.analytic.theory.markovian import check_size, choice_shares, not_plain
from queuetwin.analytic.theory.summaries import Measures, imbalance, mean_count, station_measures
from queuetwin.analytic.theory.unlimited_lists import cut_lists, to_length
from queuetwin.analytic.theory.waiting import with_asked_times
from queuetwin.model import Floats, Station, Time

from .server_pair import ServerPair, Wait, by_count, sojourn

_MOST_COUNTS = 2_000_000
_MOST_TRANSIENT_ENTRIES = 50_000_000
_CUT = 1e-20  # What a chain with no limit leaves out, so that no mean feels it.


def obstacle(station: Station) -> str | None:
    if station.server_count() != 2:
        return "the number of servers is not two"
    if station.group is not None:
        return "'group' serves several customers together"
    if not isinstance(station.arrivals, Time) or station.arrivals.phase_count() != 1:
        return "'arrivals' is not a Poisson process"
    return not_plain(station)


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
    measures = station_measures(
        station,
        in_system=in_system,
        seen=in_system,
        admitted_rate=pair.arrival * float(in_system[:-1].sum()),
        loss=float(in_system[-1]) if limit else 0.0,
    )
    if station.lists_servers():
        measures |= {f"busy_{n}": float(state[n] + state[3:].sum()) for n in (1, 2)}
    measures, cut, notes = (measures, 0.0, ()) if limit else cut_lists(measures)
    answer = Answer(measures, _residual(pair, state), cut, notes=notes)
    laws = partial(Wait, pair, in_system), partial(sojourn, pair, state)
    return with_asked_times(answer, station.ask, *laws)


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
    rows = path.at(times)
    means = np.array([mean_count(row) for row in rows])
    residual = float(np.abs(rows.sum(axis=1) - 1).max())
    measures: Measures = {
        "transient_mean_in_system": means,
        "transient_in_system": to_length(rows, limit),
    }
    return Answer(measures, residual, path.truncated_mass + (0.0 if limit else NEGLIGIBLE_TAIL))


METHOD = Method("M/M/2 with unequal servers, in closed form", Station, obstacle, solve)
TRANSIENT = Method(
    "M/M/2 with unequal servers, by uniformization", Station, obstacle, solve_transient
)
