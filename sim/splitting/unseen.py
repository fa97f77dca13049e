"""What the scenario says about routes to a rare event that splitting may have missed."""

import heapq
import math

import numpy as np

from queuetwin.model import System
from queuetwin.sim.core.hazards import hazard_of
from queuetwin.sim.core.layout import Layout, Node
from queuetwin.sim.core.splitting_plan import PHASE, Term
from queuetwin.sim.core.systems import layout_of
from queuetwin.sim.statistics.rare_events import FEWEST_SIGHTINGS, service_means, slowest_cycles

from .axes import delays, markov_arrivals
from .levels import BinCounts

_FEWEST_VISITS = 200
_NEGLIGIBLE = 1e-3


def unvisited_phase(system: System, bin_counts: BinCounts, estimate: float) -> str | None:
    """A phase of the arrivals that could hold much of the probability, and was hardly met.

    A path can split on its way to a rare phase, but not within one rare jump.
    """
    axes = {axis.terms[0]: n for n, axis in enumerate(bin_counts.rare_event.axes)}
    for index, law in enumerate(markov_arrivals(layout_of(system))):
        if law is None:
            continue
        if (axis := axes.get(Term(PHASE, index))) is None:
            return "the arrivals have too many phases to tell apart"
        phases, (_, *marks) = law.start_phase(), law.matrices()
        shares = np.maximum(phases, phases * np.sum(marks, axis=(0, 2)) / law.arrival_rate())
        missed = (shares > _NEGLIGIBLE * estimate) & (
            bin_counts.visits_along(axis) < _FEWEST_VISITS
        )
        if missed.any():
            return f"phase {missed.argmax() + 1} of the arrivals is entered too seldom to be met"
    return None


def fewest_arrivals(system: System, estimate: float, goal: int) -> tuple[float, str]:
    """The arrivals in which main paths meet the rarest single draw that may matter, and what it is.

    No level leads to one draw, so it is met no more often than in a plain run.
    """
    layout, needs = layout_of(system), [(0.0, "")]
    for visit, chance in zip(layout.visits, _chances_of_visits(layout), strict=True):
        if chance > _NEGLIGIBLE * estimate:
            needs.append(
                (FEWEST_SIGHTINGS / chance, f"a visit to '{layout.nodes[visit.node].name}'")
            )
    # Each customer more multiplies the probability by about this.
    gain = estimate ** (-1 / max(goal, 1))
    for place, node in enumerate(layout.nodes):
        for law in delays(layout, place):
            for past, chance, length in hazard_of(law).leaps():
                arrivals = system.customer_rate() * length * _stretch(node)
                most = min(arrivals * (gain - 1), math.log((1 + arrivals) / estimate))
                if math.log(chance * max(goal, 1)) + most > math.log(_NEGLIGIBLE):
                    needs.append((FEWEST_SIGHTINGS / past, "a very long service or repair"))
    return max(needs)


def _chances_of_visits(layout: Layout) -> list[float]:
    """Of each visit, by the likeliest route from where customers start."""
    chances = [float(not layout.is_network())] * len(layout.visits)
    pending = [(-1.0, source.visit) for source in layout.sources]
    while pending:
        negated, index = heapq.heappop(pending)
        if -negated > chances[index]:
            chances[index], visit = -negated, layout.visits[index]
            shares = (
                np.diff(visit.bounds, prepend=0) if visit.bounds else [1.0] * len(visit.targets)
            )
            for target, share in zip(visit.targets, shares, strict=True):
                heapq.heappush(pending, (negated * share, target))
    return chances


def _stretch(node: Node) -> float:
    """The most that a server multiplies a draw by."""
    return max((max(scale.factors) + scale.per_item for scale in node.scales), default=1)


def longest_stay(system: System, goal: int) -> float:
    """A generous figure for the arrivals in one stay at a full queue, over those on the way to it.

    It is infinite where a full queue may serve so slowly that it stays full.
    """
    layout = layout_of(system)
    if system.load().most >= 1 or any(node.keys.speeds for node in layout.nodes):
        return math.inf
    longest = max(map(max, service_means(system))) * system.epoch_rate()
    return goal * max(longest, slowest_cycles(system), 1) / (1 - system.load().most)


def beyond_longest(system: System, estimate: float, arrivals: float, span: int) -> float:
    """The share of the probability that may rest on services longer than so many arrivals.

    If k stuck servers overload a station, it goes as the k-th power of the share of such services.
    """
    layout, rate, missed = layout_of(system), system.epoch_rate(), 0.0
    for place, node in enumerate(layout.nodes):
        stretch = _stretch(node)
        for law in delays(layout, place):
            servers = span if node.keys.has_server_for_each() else node.keys.server_count()
            stuck = max(math.ceil(servers - system.customer_rate() * law.expected() * stretch), 1)
            share = hazard_of(law).share_beyond(arrivals / rate / stretch)
            missed += stuck * share / estimate ** (1 / stuck)
    return missed
