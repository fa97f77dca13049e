"""The natural size of each measure."""

from queuetwin.model import System
from queuetwin.model.measures import describe, parse_name
from queuetwin.sim.core.systems import layout_of


def natural_size(system: System | None, name: str) -> float:
    """What the measure comes to during an episode of whatever it counts, however rare those are."""
    if system is None:
        return 0.0
    kind = describe(name).kind
    if kind == "time":
        return system.service_interval()
    if kind == "rate":
        return min((*system.class_rates(), 1 / system.service_interval()))
    if kind == "customers":
        return system.customer_rate() / system.epoch_rate()
    return 1.0


def completion_rate(system: System) -> float:
    """The throughput if every customer who arrived set off the service of one group."""
    smallest_groups = (node.keys.group_sizes()[0] for node in layout_of(system).nodes)
    return system.customer_rate() * max(smallest_groups)


def exposure_of(name: str) -> str | None:
    """The measure of the share of time in which this is seen: a group's size only in service."""
    prefix, _, stem, suffix = parse_name(name)
    if stem != "mean_group_size":
        return None
    return f"{prefix}.{f'busy{suffix}' if suffix else 'utilization'}".lstrip(".")


def steers_run(name: str) -> bool:
    """Whether a measure has a say in the length of a run and of its batches, and in its allowances.

    The shares of servers working and down have none, since a run always spans many breakdowns. So a
    seed gives the other measures the same intervals with them as without.
    """
    return parse_name(name).stem not in ("working", "down")
