"""One key of a station or a class in words. A key that has no wording is shown as written."""

from collections.abc import Callable, Mapping
from typing import Any

from queuetwin.common.schema.fields import shown
from queuetwin.common.schema.spec import Spec, plain
from queuetwin.model import Breakdowns, Dispatch, Erlang, Pool, Retry, Setup, Time
from queuetwin.model.distributions.varying import Varying
from queuetwin.model.systems.pools import sizes_of

from .wording import listing, number, percent

_PROPER_NAMES = {
    "map": "MAP",
    "mmpp": "MMPP",
    "marked-map": "marked MAP",
    "coxian": "Coxian",
    "weibull": "Weibull",
    "pareto": "Pareto",
    "scipy": "SciPy-distributed",
    "trace": "replayed",
    "sum": "several-step",
    "mixture": "mixed",
}


def clause(key: str, value: Any) -> str:
    if key in _CLAUSES:
        return _CLAUSES[key](value)
    if isinstance(value, Time | Varying):
        return time_phrase(value, key.replace("_", "-"))
    return key if value is True else f"{key} = {shown(plain(value))}"


def time_phrase(time: Time | Varying, noun: str) -> str:
    kind = "" if isinstance(time, Varying) else f"{kind_of(time)} "
    return f"{kind}{noun} of mean {mean_of(time)}"


def mean_of(part: Any) -> str:
    """Of a time or a batch, which may follow the clock."""
    if not isinstance(part, Varying):
        return number(part.expected(), 3)
    means = [value.expected() for value in part.values]
    return f"{_span(min(means), max(means), 3)}, by interval"


def _span(low: float, high: float, digits: int = 6) -> str:
    return " to ".join(dict.fromkeys(number(end, digits) for end in (low, high)))


def kind_of(part: Spec) -> str:
    if isinstance(part, Erlang):
        return f"Erlang-{part.stages}"
    return _PROPER_NAMES.get(part.tag, part.tag)


def size_phrase(sizes: tuple[int, ...]) -> str:
    """Of a pool, whose size may follow the clock."""
    return _span(min(sizes), max(sizes))


def dispatch_phrase(dispatch: Dispatch) -> str:
    if dispatch.rule == "round-robin":
        return "round robin"
    if dispatch.sample:
        return "a random choice" if dispatch.sample == 1 else f"the shortest of {dispatch.sample:,}"
    return "the shortest queue"


def _pools(pools: Mapping[str, int | Pool]) -> str:
    named = [f"{name} ({size_phrase(sizes_of(pool))})" for name, pool in pools.items()]
    return f"the pool{'s' * (len(pools) > 1)} {listing(named, 6)}"


def _units(units: Mapping[str, int]) -> str:
    return listing([f"{count:,} of {name}" for name, count in units.items()]) or "no units"


def _needs(needs: Mapping[str, int] | tuple[Mapping[str, int], ...]) -> str:
    choices = needs if isinstance(needs, tuple) else (needs,)
    return f"a service needs {' or else '.join(map(_units, choices))}"


def _breakdowns(breakdowns: Breakdowns) -> str:
    share = percent(1 - breakdowns.availability())
    return f"servers down {share} of the time{' that they hold work' * (breakdowns.when == 'busy')}"


def _setup(setup: Setup) -> str:
    warm = setup.keep_warm
    idle = f"a mean of {mean_of(warm)}" if isinstance(warm, Time) else number(warm, 3)
    when = f"when idle for {idle}" if warm else "when idle"
    return f"servers switch off {when}, and then need {time_phrase(setup.time, 'set-up')}"


def _retry(retry: Retry) -> str:
    who = "all" if retry.probability == 1 else f"{percent(retry.probability)} of those"
    limit = f", up to {retry.attempts:,} attempts in all" if retry.attempts else ""
    return f"{who} refused or giving up try again after a mean of {mean_of(retry.after)}{limit}"


def _speeds(speeds: tuple[float, ...]) -> str:
    if len(speeds) == 1:
        return f"service at speed {number(speeds[0], 3)}"
    first, last = number(speeds[0], 3), number(speeds[-1], 3)
    return (
        f"each is served at speed {first} alone, and {last} with {len(speeds):,} or more in service"
    )


def _join(shares: tuple[float, ...]) -> str:
    if len(shares) == 1:
        return f"{percent(shares[0])} join"
    first, last = percent(shares[0]), percent(shares[-1])
    return f"{first} join when nobody is there, and {last} with {len(shares) - 1:,} or more present"


_CLAUSES: dict[str, Callable[[Any], str]] = {
    "breakdowns": _breakdowns,
    "discipline": {
        "lifo": "last come, first served",
        "random": "served in random order",
        "sharing": "all present share the servers",
        "shortest": "the shortest work first",
    }.__getitem__,
    "preemption": lambda rule: f"the urgent displace others, who later {rule} their service",
    "speeds": _speeds,
    "join": _join,
    "initial": lambda count: f"{count:,} present at the start",
    "initial_age": lambda _: "those in service then are part of the way through",
    "pools": _pools,
    "needs": _needs,
    "keeps": lambda units: f"a customer keeps {_units(units)}",
    "returns": lambda pools: f"{listing(pools) or 'no units'} go back after service",
    "setup": _setup,
    "retry": _retry,
}
