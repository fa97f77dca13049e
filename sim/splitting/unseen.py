"""What the scenario says about routes to a rare event that splitting may have missed."""

import math

import numpy as np

from queuetwin.model import MarkovArrivals, System, Time
from queuetwin.sim.core.systems import layout_of

from .hazards import hazard_of
from .levels import Survey
from .plan import PHASE

_FEWEST_VISITS = 200
_NEGLIGIBLE = 1e-3


def unvisited_phase(system: System, survey: Survey, estimate: float) -> str | None:
    """A phase of the arrivals that could hold much of the probability, and was hardly met.

    A path can split on its way to a rare phase, but not within one rare jump.
    """
    layout = layout_of(system)
    axes = {axis.terms[0]: n for n, axis in enumerate(survey.watch.axes)}
    for index, source in enumerate(layout.sources):
        law = None if source.gaps is None else layout.streams[source.gaps].law
        if not isinstance(law, MarkovArrivals) or law.phase_count() == 1:
            continue
        if (axis := axes.get((PHASE, index))) is None:  # type: ignore[call-overload]
            return "the arrivals have too many phases to tell apart"
        phases, (_, *marks) = law.start_phase(), law.matrices()
        shares = np.maximum(phases, phases * np.sum(marks, axis=(0, 2)) / law.arrival_rate())
        missed = (shares > _NEGLIGIBLE * estimate) & (survey.visits_along(axis) < _FEWEST_VISITS)
        if missed.any():
            return f"phase {missed.argmax() + 1} of the arrivals is entered too seldom to be met"
    return None


def beyond_longest(system: System, estimate: float, arrivals: float, span: int) -> float:
    """The share of the probability that may rest on services longer than so many arrivals.

    If k stuck servers overload a station, it goes as the k-th power of the share of such services.
    """
    layout, rate, missed = layout_of(system), system.epoch_rate(), 0.0
    for place, node in enumerate(layout.nodes):
        streams = {*node.shapes, node.down, *(v.work for v in layout.visits if v.node == place)}
        stretch = max((max(scale.factors) + scale.per_item for scale in node.scales), default=1)
        for law in (layout.streams[stream].law for stream in streams if stream is not None):
            assert isinstance(law, Time)
            servers = span if node.keys.serves_all() else node.keys.server_count()
            stuck = max(math.ceil(servers - system.customer_rate() * law.expected() * stretch), 1)
            share = hazard_of(law).share_beyond(arrivals / rate / stretch)
            missed += stuck * share / estimate ** (1 / stuck)
    return missed
