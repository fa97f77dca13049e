"""Looking from one server up, where a further one can make a required measure worse."""

from collections.abc import Iterator

import numpy as np

from queuetwin.model import InputError, Integers

from .judges import Judge, Listener

_TRIED_ONE_BY_ONE = 16
_MOST_MENDS = 8


def scanned(judge: Judge, show: Listener) -> Integers:
    """A plan that holds. With no clock, it has the fewest servers that do."""
    problem, tried = judge.problem, []
    first_to_hold = problem.level(0)
    for servers in _worth_trying(judge):
        show("Trying each number of servers", servers / problem.most)
        holds = judge.margins(problem.level(servers)) >= 0
        if holds.all():
            return problem.level(servers)
        tried.append(servers)
        is_new = holds & (first_to_hold == 0)
        first_to_hold[is_new] = servers
        if is_new.any() and first_to_hold.all():
            plan = first_to_hold
            for _ in range(_MOST_MENDS):
                if not (misses := judge.margins(plan) < 0).any():
                    return plan
                plan = np.minimum(plan + misses, problem.most)
    nearest = max(reversed(tried), key=lambda n: judge.margins(problem.level(n)).min().round(6))
    raise impossible(judge, nearest)


def _worth_trying(judge: Judge) -> Iterator[int]:
    """Every number up to the last of `speeds`. Then longer steps, which pass over no change."""
    problem = judge.problem
    one_by_one = max(
        _TRIED_ONE_BY_ONE, *(len(v.station.speeds or ()) for v in problem.staffed.visits)
    )

    def missed(servers: int) -> list[list[bool]] | None:
        values = judge.values(plan := problem.level(servers))
        return None if values is None else (problem.margins(values, plan) < 0).tolist()

    last = 0
    while last < problem.most:
        servers = min(last + (1 if last < one_by_one else last // 4), problem.most)
        while servers > last + 1 and missed(servers) != missed(last):
            servers = (last + servers) // 2
        yield servers
        last = servers


def impossible(judge: Judge, nearest: int) -> InputError:
    """The refusal of a requirement, with what the `nearest` number of servers gives."""
    problem, plan = judge.problem, judge.problem.level(nearest)
    is_proved = not (problem.has_clock and problem.more_can_hurt())
    opening = "no staffing can meet" if is_proved else "the search found no staffing to meet"
    plural = f"{problem.staffed.noun}s"
    servers = f"even with {nearest:,} {plural}"
    if nearest < problem.most:
        servers = f"more {plural} can make it worse, and with {nearest:,}, which come nearest"
    elif nearest == problem.station.capacity and not problem.staffed.is_pool:
        servers += ", which is all that the capacity holds"
    if (values := judge.values(plan)) is None:
        return InputError(
            f"{opening} this: {servers}, a queue or the measure has no limit", "require"
        )
    margins = problem.margins(values, plan)
    row, interval = np.unravel_index(margins.argmin(), margins.shape)
    when = f" from {problem.labels()[interval]}" if problem.has_clock else ""
    cause = "the cause is the service time itself, a limit on room or joining, or another station"
    cause += " or pool" * bool(problem.system.routing().pools)
    return InputError(
        f"{opening} {problem.wording(problem.conditions[row])}: {servers}, it is "
        f"{values[row, interval]:.4g}{when}; {cause}",
        "require",
    )
