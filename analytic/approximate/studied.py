"""Where the stated errors have been measured, by benchmarks/approximations.py."""

from queuetwin.analytic.theory.traffic import Routed
from queuetwin.model import MarkovArrivals, Time

from .approximation import scv_of

HOW_TO_CHECK = " `validate --approximate` checks them."
_LOADS, _SCVS, _MOST_SERVERS, _MOST_STATIONS = (0.3, 0.95), (0.1, 4.0), 200, 6
_MOST_ON_SHIFT = 15
_TYPES = ("exponential", "erlang", "lognormal", "gamma", "weibull")
_KEYS = {"stations", "arrivals", "service", "servers", "patience", "waiting_room", "capacity"}
_KEYS |= {"next", "clock", "shifts", "classes"}


def _is_within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] * (1 - 1e-9) <= value <= limits[1] * (1 + 1e-9)


def outside_note(system: Routed) -> str | None:
    """What in this scenario lies outside the range studied, if anything does."""
    stations = system.routing().stations.values()
    times = [part for part in system.parts() if isinstance(part, Time)]
    limited = {p: s for p, s in system.routing().stations.items() if not s.is_unlimited()}
    loads = [load.most for place, load in system.station_loads().items() if place in limited]
    used = (feature.key.removeprefix("stations.").split(".")[0] for feature in system.features())
    found = [f"a load of {load:.3g}" for load in loads if not _is_within(load, _LOADS)]
    found += [f"an scv of {scv:.3g}" for scv in map(scv_of, times) if not _is_within(scv, _SCVS)]
    found += [f"{time.tag} times" for time in times if time.tag not in _TYPES]
    found += [f"{p.tag} arrivals" for p in system.parts() if isinstance(p, MarkovArrivals)]
    most = _MOST_ON_SHIFT if system.timetable() else _MOST_SERVERS
    counts = (station.server_count() for station in limited.values())
    found += [f"{count:,} servers" for count in counts if count > most]
    found += [f"{len(stations)} stations"] * (len(stations) > _MOST_STATIONS)
    found += [f"'{key}'" for key in used if key not in _KEYS]
    found += ["'ask.times'"] * bool(system.ask.times)
    note = (
        f"This scenario is outside the range studied, with {', '.join(dict.fromkeys(found))}. "
        f"The stated errors have not been measured there.{HOW_TO_CHECK}"
    )
    return note if found else None
