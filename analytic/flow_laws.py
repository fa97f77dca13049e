"""What theory gives exactly with no solution: where nobody drops out, what comes in goes out."""

from queuetwin.model import System
from queuetwin.model.systems.features import ANY_BATCH, GENERAL, PLAIN
from queuetwin.model.systems.routed import Routed
from queuetwin.model.systems.stability import is_stable

from . import keys
from .method import refusals
from .product_form.streams import open_flows
from .simplify.rewriting import ANY_ARRIVALS, BY_CLOCK, CLOCK
from .theory.by_class import service_of
from .theory.traffic import prefix_of

_SHARED: keys.Handled = {"arrivals": [*ANY_ARRIVALS, "by-interval"], "service": [GENERAL]}
_KEYS = keys.with_classes({"servers": [PLAIN, "unlimited"]}, _SHARED)
_KEYS |= {key: families for key, families in BY_CLOCK.items() if "busyness" not in key}
_KEYS |= {"preemption": ["resume"], "discipline": ["lifo", "random", "sharing", "shortest"]}
_KEYS |= {key: of for key, of in keys.away_servers(times=GENERAL).items() if "break" not in key}
_KEYS |= keys.units() | keys.dispatch()
_WHOLE = CLOCK | keys.plain("pools", "pools.shifts")
_HANDLES = {
    "station": _KEYS | _WHOLE | dict.fromkeys(["batch", "classes.batch"], (ANY_BATCH,)),
    "network": keys.network(_KEYS) | _WHOLE,
}


def flow_measures(system: System) -> dict[str, float]:
    """The throughputs from the traffic equations, and the utilizations; or none."""
    if system.tag not in _HANDLES or refusals(system, _HANDLES[system.tag]):
        return {}
    assert isinstance(system, Routed)
    routing, clock = system.routing(), system.timetable()
    if not is_stable(system) or (clock and not clock.repeat):
        return {}
    measures = {"throughput": system.customer_rate()}
    if any(visit.takes_shortest() for visit in routing.visits):
        return measures
    flows = open_flows(routing)
    if system.tag == "station":
        flows, measures = {visit: routing.customer_rate(visit) for visit in flows}, {}
    for visit, rate in flows.items():
        station, parts = visit.station, {"throughput": rate}
        if not (station.is_junction() or station.shifts or station.lists_servers()):
            busy = service_of(visit).expected() + station.mean_wrap_up()
            parts["utilization"] = rate * busy / station.server_count()
        for prefix in {prefix_of(visit.place), prefix_of(visit.place, visit.kind)}:
            for stem, part in parts.items():
                measures[prefix + stem] = measures.get(prefix + stem, 0.0) + part
    return {name: measures[name] for name in system.measure_names() if name in measures}
