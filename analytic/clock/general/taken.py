"""The keys that the chain takes with a clock, and the few uses of them that it does not."""

from queuetwin.analytic import keys
from queuetwin.analytic.chain.systems.network import takes
from queuetwin.analytic.clock.handled import CLOCK, RATES
from queuetwin.analytic.clock.method import METHOD as BY_ARRAYS
from queuetwin.analytic.theory.traffic import Routed
from queuetwin.model import ByInterval, Station
from queuetwin.model.distributions.varying import Varying
from queuetwin.model.systems.features import ANY_BATCH, PHASE_TYPE

from .variants import Variants


def _with_clock(handled: keys.Handled, at: str) -> keys.Handled:
    """The general chain's keys and the clock's, for stations whose keys lie under `at`.

    A source that is never starved cannot be stopped after a pass, nor counted in it.
    """
    own = RATES | {"arrivals": ["by-interval", *keys.MARKOVIAN]}
    own |= {"service": [PHASE_TYPE, "by-interval"], "service.values": [PHASE_TYPE]}
    own |= {"batch": [ANY_BATCH, "by-interval"], "batch.values": [ANY_BATCH]}
    added = {f"{at}{kind}{key}": own[key] for key in own for kind in ("", "classes.")}
    return handled | added | CLOCK | keys.plain(f"{at}shifts", "pools.shifts")


HANDLES = {
    "station": _with_clock(takes.ALONE, ""),
    "network": _with_clock(takes.IN_NETWORK, "stations."),
}


def obstacle(system: Routed) -> str | None:
    """Why a scenario whose keys are all taken is still refused, if so."""
    routing = system.routing()
    if isinstance(system, Station) and not BY_ARRAYS.obstacle(system):
        return "the forward equations of a lone station take it"
    streams = [visit.arrivals for visit in routing.visits if isinstance(visit.arrivals, ByInterval)]
    if len({stream.busyness_scv for stream in streams} - {0.0}) > 1:
        return "a 'clock' with different values of 'busyness_scv' is not supported"
    for place, station in routing.stations.items():
        if station.shifts and (station.breakdowns or station.setup):
            key = "breakdowns" if station.breakdowns else "setup"
            return f"the 'shifts' of a 'clock' are not supported with '{key}'"
        if station.lists_servers() and any(isinstance(t, Varying) for t in station.services()):
            return "a list under 'service' is not supported with times that follow the 'clock'"
        has_order = station.lists_servers() or station.preemption != "none"
        others = [s for s in routing.stations.values() if s is not station]
        makes_room = any(s.shifts and s.waiting_room is not None for s in others)
        makes_room |= any(len(set(sizes)) > 1 for sizes in routing.pools.values())
        if station.shifts and has_order and makes_room and routing.can_be_blocked(place):
            return (
                f"the 'clock' can change the shift at '{place}' just as it frees a blocked server"
            )
    variants = Variants(system)
    numbers = {variants.number(interval) for interval in range(system.interval_count())}
    return next(filter(None, (takes.obstacle(variants.system(n)) for n in sorted(numbers))), None)
