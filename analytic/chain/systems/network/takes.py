"""The keys that the chain of a network takes, and the few uses of them that it does not."""

from queuetwin.analytic import keys
from queuetwin.analytic.chain.phases import order
from queuetwin.analytic.theory.traffic import Routed
from queuetwin.model import Time
from queuetwin.model.distributions.always import Always
from queuetwin.model.systems.features import ANY_BATCH, PHASE_TYPE
from queuetwin.model.systems.routing import ClassVisit

from .deadlock import unless_order_is_free

_SHARED = keys.plain("join", "population", "initial") | {"arrivals": keys.MARKOVIAN}
_SHARED |= {"batch": [ANY_BATCH], "service": [PHASE_TYPE], "patience": [PHASE_TYPE]}
_OWN = keys.plain("capacity", "waiting_room", "weights", "breakdowns") | keys.service_speeds()
_OWN |= {"rejection": ["full"], "breakdowns.up": [PHASE_TYPE], "breakdowns.down": [PHASE_TYPE]}
PLAIN_KEYS = keys.with_classes(_OWN, _SHARED)

_STATION = PLAIN_KEYS | keys.away_servers(times=PHASE_TYPE) | keys.retry(after=PHASE_TYPE)
_STATION |= keys.units() | keys.INITIAL_AGE
_STATION |= dict.fromkeys(["arrivals", "classes.arrivals"], (*keys.MARKOVIAN, "always"))
ALONE = _STATION | keys.plain("pools")
IN_NETWORK = keys.network(_STATION | keys.dispatch() | keys.OVERFLOW) | keys.plain("pools")


def obstacle(system: Routed) -> str | None:
    """Why a system whose keys are all taken still has no chain, if so."""
    for visit in system.routing().visits:
        if reason := _of_servers(visit) or _of_arrivals(visit):
            return reason
    return unless_order_is_free(system.routing())


def _of_servers(visit: ClassVisit) -> str | None:
    station, times = visit.station, set(visit.services())
    if station.group or station.jockeying:
        key = "group" if station.group else "jockeying"
        return f"'{key}' is not supported with classes, disciplines, speeds or populations"
    if station.preemption == "resume" and len(times) > 1 and max(map(order, times)) > 1:
        return "a service of several phases can resume at a server with another time"
    warm = station.setup and station.setup.keep_warm
    if station.is_unlimited() and isinstance(warm, Time) and order(warm) > 1:
        return "a 'setup.keep_warm' of several phases needs a state for each of unlimited servers"
    return None


def _of_arrivals(visit: ClassVisit) -> str | None:
    station, key = visit.station, f"'{visit.key}batch'"
    if isinstance(visit.arrivals, Always) and station.is_junction():
        return f"'{visit.key}arrivals' = always is not supported at a junction"
    if not visit.batch or visit.batch.support() == (1, 1):
        return None
    if station.is_junction():
        return f"{key} is not supported at a junction"
    if station.rejection == "full" and visit.join:
        return f"{key} is not supported with 'join' and full rejection"
    return None
