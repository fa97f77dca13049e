"""The natural size of each measure, and which measures cannot vary at all."""

from collections.abc import Mapping

from queuetwin.model import Station, System, TokenLine, TwoBuffer
from queuetwin.model.measures import describe, split_suffix
from queuetwin.model.systems.stability import is_deterministic

_WAITING = ("mean_in_queue", "sd_in_queue", "mean_wait", "wait_cdf", "in_queue")


def natural_size(system: System | None, name: str, seen: Mapping[str, float]) -> float:
    """What the measure comes to during an episode of whatever it counts, however rare those are.

    `seen` holds the scalar estimates.
    """
    if system is None:
        return 0.0
    kind = describe(name).kind
    if kind == "time":
        return _mean_service(system)
    if kind == "rate":
        return seen.get(name, 0.0)
    if kind == "customers" and isinstance(system, Station):
        return system.batch_sizes().expected()
    return 1.0


def exposure(name: str, seen: Mapping[str, float]) -> float:
    """The share of the run in which a measure is observed: a group's size only in service."""
    stem, suffix = split_suffix(name)
    if stem != "mean_group_size":
        return 1.0
    return seen.get(f"busy{suffix}" if suffix else "utilization", 1.0)


def _mean_service(system: System) -> float:
    """How long a customer waits for one service ahead of them."""
    if isinstance(system, Station):
        size = system.group_sizes()[0]
        return 1 / sum(1 / system.mean_service(service, size) for service in system.services())
    if isinstance(system, TokenLine):
        return system.stages[0].expected() / system.stage_servers()[0]
    assert isinstance(system, TwoBuffer)
    return min(time.expected() for time in (system.service_a, system.service_b, system.service_ab))


def constant_measures(system: System) -> set[str]:
    """The measures that the rules fix, so that no unseen event can move them."""
    names = system.measure_names()
    if is_deterministic(system):
        return set(names)
    stems: set[str] = set()
    if isinstance(system, TwoBuffer):
        fixed = set()
        for suffix in system.customer_suffixes():
            room = system.largest_count(f"in_queue{suffix}")
            fixed |= {f"loss_probability{suffix}"} if room is None else set()
            fixed |= {stem + suffix for stem in _WAITING} if room == 0 else set()
        return fixed
    if system.largest_count("in_system") is None:
        stems.add("loss_probability")
    if isinstance(system, TokenLine) and system.waiting_room == 0:
        stems.add("mean_awaiting_token")
    if isinstance(system, Station):
        stems |= _constant_at_station(system)
    return {name for name in names if split_suffix(name)[0] in stems}


def _constant_at_station(station: Station) -> set[str]:
    stems = set()
    if len(set(station.group_sizes())) == 1:
        stems.add("mean_group_size")
    if station.most_waiting() == 0:
        stems |= {*_WAITING, "abandon_probability"}
        times = set(station.services())
        is_constant = len(times) == 1 and times.pop().tag == "deterministic"
        if is_constant and not (station.breakdowns or station.jockeying):
            stems |= {"mean_sojourn", "sojourn_cdf"}
    return stems
