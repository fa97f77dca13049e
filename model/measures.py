"""The names of the measures, and what each one is."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeVar

from queuetwin.common.schema.names import as_known, folded, suggestion

ValueT = TypeVar("ValueT")
Kind = Literal["probability", "customers", "time", "rate"]
Axis = Literal[
    "count", "interval", "times",
    "wait_within", "wait_quantiles", "served_within", "sojourn_within", "sojourn_quantiles",
]  # fmt: skip


class Measure(NamedTuple):
    """A measure's label, its unit, and the axes of a list: a count, the clock, a key of `ask`."""

    label: str
    kind: Kind
    axes: tuple[Axis, ...] = ()


_MEASURES = {
    "mean_in_system": Measure("Mean number in the system", "customers"),
    "mean_in_queue": Measure("Mean number waiting", "customers"),
    "sd_in_queue": Measure("Standard deviation of the number waiting", "customers"),
    "mean_awaiting_token": Measure("Mean number awaiting a token", "customers"),
    "mean_tokens_held": Measure("Mean number of tokens held", "customers"),
    "mean_in_orbit": Measure("Mean number about to try again", "customers"),
    "mean_in_use": Measure("Mean number of units in use", "customers"),
    "mean_servers_on": Measure("Mean number of servers on", "customers"),
    "mean_group_size": Measure("Mean group size", "customers"),
    "throughput": Measure("Throughput", "rate"),
    "loss_probability": Measure("Share of customers refused", "probability"),
    "balk_probability": Measure("Share who choose not to join", "probability"),
    "abandon_probability": Measure("Share of admitted who give up", "probability"),
    "removed_probability": Measure("Share of admitted who are removed", "probability"),
    "unserved_probability": Measure("Share of customers never served", "probability"),
    "mean_wait": Measure("Mean wait", "time"),
    "mean_sojourn": Measure("Mean time in the system", "time"),
    "utilization": Measure("Utilization", "probability"),
    "all_idle": Measure("Share of time all servers are idle", "probability"),
    "all_busy": Measure("Share of time all servers are busy", "probability"),
    "blocked": Measure("Share of servers blocked", "probability"),
    "working": Measure("Share of servers working", "probability"),
    "down": Measure("Share of servers down", "probability"),
    "no_token": Measure("Share of time no token is free", "probability"),
    "busy": Measure("Share of time busy", "probability"),
    "in_system": Measure("Number in the system", "probability", ("count",)),
    "in_queue": Measure("Number waiting", "probability", ("count",)),
    "seen_by_arrivals": Measure("Number seen by arrivals", "probability", ("count",)),
    "wait_cdf": Measure("Share who wait at most t", "probability", ("wait_within",)),
    "wait_quantile": Measure("Quantile of the wait", "time", ("wait_quantiles",)),
    "service_level": Measure(
        "Share of arrivals served within t", "probability", ("served_within",)
    ),
    "sojourn_cdf": Measure("Share who stay at most t", "probability", ("sojourn_within",)),
    "sojourn_quantile": Measure(
        "Quantile of the time in the system", "time", ("sojourn_quantiles",)
    ),
    "transient_mean_in_system": Measure("Mean number in the system at t", "customers", ("times",)),
    "transient_in_system": Measure("Number in the system at t", "probability", ("times", "count")),
}
_SUFFIXES = {"a": "type A", "b": "type B", "ab": "A and B together"}
ASKED = ("wait_cdf", "wait_quantile", "service_level", "sojourn_cdf", "sojourn_quantile")
# With a clock, each of these also comes as a list by interval.
BY_INTERVAL = (
    *("mean_in_system", "mean_in_queue", "throughput", "mean_wait", "mean_sojourn"),
    *("loss_probability", "balk_probability", "abandon_probability"),
    *("mean_in_orbit", "mean_in_use", "mean_servers_on"),
    *("utilization", "all_idle", "all_busy", "blocked", *ASKED),
)


class Name(NamedTuple):
    """`doctor.urgent.interval_mean_wait` is ("doctor.urgent", True, "mean_wait", "")."""

    prefix: str
    by_interval: bool
    stem: str
    suffix: str

    def with_stem(self, stem: str) -> str:
        """The name of another measure of the same part, in the same form."""
        return f"{self.prefix}.{'interval_' * self.by_interval}{stem}{self.suffix}".lstrip(".")


@functools.lru_cache(maxsize=2**16)
def parse_name(name: str) -> Name:
    prefix, _, rest = name.rpartition(".")
    stem, suffix = split_suffix(rest.removeprefix("interval_"))
    return Name(prefix, rest.startswith("interval_"), stem, suffix)


def split_suffix(name: str) -> tuple[str, str]:
    """`mean_wait_a` as ("mean_wait", "_a"), `busy_2` as ("busy", "_2")."""
    found = re.fullmatch(r"(.+)(_(?:a|b|ab|\d+))", name)
    return (found[1], found[2]) if found else (name, "")


def is_measure(name: str) -> bool:
    return parse_name(name).stem in _MEASURES


def may_be_own(name: str) -> bool:
    """Whether a user's code may give a measure that the scenario's keys do not.

    That is any new name, and the shares of customers whom a subclass can make leave.
    """
    _, by_interval, stem, _ = parse_name(name)
    is_share_leaving = stem in ("removed_probability", "abandon_probability") and not by_interval
    return is_share_leaving or not is_measure(name)


def describe(name: str) -> Measure:
    """What the measure of this name is, prefix and suffix included."""
    prefix, by_interval, stem, suffix = parse_name(name)
    label, kind, axes = _MEASURES[stem]
    if suffix:
        label += f", {_SUFFIXES.get(suffix[1:], f'server {suffix[1:]}')}"
    if prefix:
        label += f", {prefix.replace('.', ', ')}"
    return (
        Measure(f"{label}, by interval", kind, (*axes, "interval"))
        if by_interval
        else Measure(label, kind, axes)
    )


def is_transient(name: str) -> bool:
    return name.rpartition(".")[2].startswith("transient_")


def split_entry(entry: str) -> tuple[str, tuple[int, ...]]:
    """`in_system[3]` or `in_system.3` as ("in_system", (3,))."""
    found = re.fullmatch(
        r"((?:[^\[.]*\.)*?)([^\[.\d][^\[.]*)((?:\[\d{1,9}\]|\.\d{1,9})*)", entry.strip()
    )
    if not found:
        return entry, ()
    name = folded(found[2]) if is_measure(folded(found[2])) else found[2].strip()  # or one's own
    return found[1] + name, tuple(map(int, re.findall(r"\d+", found[3])))


def entry_name(name: str, index: tuple[int, ...]) -> str:
    return name + "".join(f"[{position}]" for position in index)


def look_up(measures: Mapping[str, ValueT], name: str, notes: Sequence[str]) -> ValueT:
    """A measure of a result, or a KeyError that says why it is absent."""
    if (known := as_known(str(name), measures)) in measures:
        return measures[known]
    reasons = [note for note in notes if re.search(rf"\b{re.escape(str(name))}\b", note)]
    raise KeyError(f"no measure '{name}'; {' '.join(reasons) or suggestion(name, measures)}")
