"""What may explain a disagreement with a user's code: another definition, or a common slip."""

from collections.abc import Sequence

from queuetwin.model import Network, System
from queuetwin.model.measures import parse_name, split_entry
from queuetwin.sim.experiments.custom import always_zero

from .checks import Check

_WAIT = (
    "A wait lasts until service first starts, or until the customer gives up. Those who give up "
    "and those who do not wait are counted; those who are refused or balk are not."
)
_STAY = (
    "A stay lasts until the customer leaves, served or not. Those who give up are counted; those "
    "who are refused or balk are not."
)
_MEANINGS = {
    **dict.fromkeys(("mean_wait", "wait_cdf", "wait_quantile"), _WAIT),
    **dict.fromkeys(("mean_sojourn", "sojourn_cdf", "sojourn_quantile"), _STAY),
    "mean_in_system": "It is an average over time, of those waiting or in service.",
    "mean_in_queue": "It is an average over time, and leaves out those in service.",
    "throughput": "It counts only completed services, per unit of time.",
    "utilization": "It is the mean share of the servers that are busy, not their number.",
    "loss_probability": (
        "It is the share of all arrivals who are refused for lack of room. Those who balk or give "
        "up are not lost in this sense."
    ),
    "abandon_probability": (
        "It is those who give up, as a share of all who are admitted, whether served or not."
    ),
    "balk_probability": "It is those who choose not to join, as a share of all arrivals.",
    "service_level": (
        "It is a share of all arrivals. Those who are refused, balk or give up count against it."
    ),
}


def definition_notes(system: System, checks: Sequence[Check]) -> list[str]:
    """The definition of each measure that disagrees, where a modeller may mean something else."""
    by_meaning: dict[str, list[str]] = {}
    for name in _names([check for check in checks if check.verdict == "disagrees"]):
        prefix, _, stem, _ = parse_name(name)
        if (meaning := _MEANINGS.get(stem)) and name in system.measure_names():
            if isinstance(system, Network) and prefix.partition(".")[0] not in system.stations:
                how = "sums the waits at" if meaning == _WAIT else "covers"
                meaning += f" It {how} all stations, from entry to exit."
                meaning += f" For one station, write STATION.{stem}."
            by_meaning.setdefault(meaning, []).append(name)
    return [
        f"Check that your code means the same by {', '.join(names[:3])}"
        f"{' and the like' * (len(names) > 3)}. {meaning}"
        for meaning, names in by_meaning.items()
    ]


def zero_notes(checks: Sequence[Check]) -> list[str]:
    """On single numbers that a simulator function gave as 0, and that are not."""
    wrong = [
        check
        for check in checks
        if check.verdict != "agrees" and check.estimate == 0 != check.exact
    ]
    names = _names([check for check in wrong if not split_entry(check.measure)[1]])
    return [f"In your simulator, {always_zero(names)}."] if names else []


def _names(checks: Sequence[Check]) -> list[str]:
    return list(dict.fromkeys(split_entry(check.measure)[0] for check in checks))
