"""The natural size of each measure."""

from collections.abc import Mapping

from queuetwin.model import System
from queuetwin.model.measures import describe, split_suffix


def natural_size(system: System | None, name: str, seen: Mapping[str, float]) -> float:
    """What the measure comes to during an episode of whatever it counts, however rare those are.

    `seen` holds the scalar estimates.
    """
    if system is None:
        return 0.0
    kind = describe(name).kind
    if kind == "time":
        return system.service_interval()
    if kind == "rate":
        return seen.get(name, 0.0)
    if kind == "customers":
        return system.customer_rate() / system.epoch_rate()
    return 1.0


def exposure(name: str, seen: Mapping[str, float]) -> float:
    """The share of the run in which a measure is observed: a group's size only in service."""
    stem, suffix = split_suffix(name)
    if stem != "mean_group_size":
        return 1.0
    return seen.get(f"busy{suffix}" if suffix else "utilization", 1.0)
