"""The measures of a scenario in many digits. Nothing here comes from `queuetwin`.

A list is given as far as it is known, and a distribution over time as a function of the time.
"""

from collections import defaultdict
from contextlib import suppress
from decimal import Decimal
from functools import partial

import numpy as np
import precise_chain as chain
from precise_chain import ONE, OutOfReachError
from precise_queues import GONE, entries, put, rules_of

MOST_STATES_OVER_TIME = 22
_CUT = 60


def backlog(state):
    return len(state[0][0])


def shifted(state, more):
    return put(state[0], 0, (False,) * (backlog(state) + more)), *state[1:]


def moves_up_to(rules, most):
    return lambda state: [(rate, to) for rate, to in rules.moves(state) if backlog(to) <= most]


def cut_distribution(rules):
    """With patience, a queue that is cut so far out that no moment can feel it."""
    shares = chain.stationary(chain.explore(rules.start(), moves_up_to(rules, _CUT)))
    if sum(p for state, p in shares.items() if backlog(state) > _CUT - 5) > Decimal("1e-130"):
        raise OutOfReachError
    return shares


def repeating_distribution(rules):
    """Shares of time that are right in the lower levels, and in their first two moments.

    For each phase, two levels stand for all the higher ones; their weights may be negative.
    """
    block = rules.block
    rates = chain.explore(rules.start(), moves_up_to(rules, 6 * block))
    top = [state for state in rates if 2 * block < backlog(state) <= 3 * block]
    if len(top) > 16:
        raise OutOfReachError
    down, within, up = (
        np.array([[rates[s].get(shifted(to, k * block), Decimal()) for to in top] for s in top])
        for k in (-1, 0, 1)
    )
    within -= np.diag((down + within + up).sum(axis=1))
    returns = up @ chain.first_passage(up, within, down)
    ratio = up @ chain.inverse(-within - returns)

    def censored(state):
        yield from ((rate, to) for to, rate in rates[state].items() if backlog(to) <= 3 * block)
        if state in top:
            yield from zip(returns[top.index(state)], top, strict=True)

    shares = chain.stationary(chain.explore(rules.start(), censored))
    sums = chain.inverse(chain.eye(len(top)) - ratio)
    higher = np.array([shares.get(state, 0) for state in top]) @ ratio @ sums
    once = higher @ ratio @ sums
    pairs = once @ ratio @ sums
    for level, weights in enumerate([higher - once + pairs, once - 2 * pairs, pairs], start=1):
        shares |= {shifted(s, level * block): w for s, w in zip(top, weights, strict=True)}
    return chain.normalized(shares)


def long_run(rules, shares, known):
    """The standard measures, with the first `known` entries of each list."""

    def mean(value, weights=shares):
        return sum(share * value(state) for state, share in weights.items())

    def listed(name, weights=shares):
        found = defaultdict(Decimal)
        for state, share in chain.normalized(weights).items():
            found[counts[state][name]] += share
        return [found[count] for count in range(min(known, max(found) + 1))]

    counts = {state: rules.counts(state) for state in shares}
    found = {"all_idle": mean(lambda state: not any(state[1])), "throughput": 0}
    for name in next(iter(counts.values())):
        average = mean(lambda state, name=name: counts[state][name])
        is_list = name.startswith("in_")
        found |= {name: listed(name), f"mean_{name}": average} if is_list else {name: average}
    for kind, suffix in enumerate(rules.suffixes):
        seen = {state: p * rules.marks[kind][state[2]].sum() for state, p in shares.items()}
        admitted = lost = 0
        for chance, size in rules.batches:
            count = {state: rules.admitted(*state[:2], kind, size) for state in shares}
            admitted += chance * mean(count.get, seen)
            lost += chance * sum(p * (size - count[state]) for state, p in seen.items())
        waiting = found.get(f"mean_in_queue{suffix}")
        waiting = mean(lambda state: len(rules.waiting(state))) if waiting is None else waiting
        found[f"loss_probability{suffix}"] = lost / (lost + admitted)
        found[f"mean_wait{suffix}"] = waiting / admitted
        found["throughput"] += admitted
    if "in_system" in found:
        found["seen_by_arrivals"] = listed("in_system", seen)
        found["mean_sojourn"] = found["mean_in_system"] / admitted
    if "in_queue" in found:
        found["sd_in_queue"] = abs(mean(lambda state: (backlog(state) - waiting) ** 2)).sqrt()
    if patience := rules.keys.get("patience"):
        found["abandon_probability"] = waiting * Decimal(patience["rate"]) / admitted
        found["throughput"] -= waiting * Decimal(patience["rate"])
    return found


def customer_cdf(rules, shares, kind, among):
    """The distribution of the time for which a marked customer stays `among` those of a state."""

    def reduced(state):
        if not any(among(state)):
            return GONE
        return state if rules.feels_arrivals else (*state[:2], 0)

    def moves(state):
        steps = rules.moves if rules.feels_arrivals else rules.services
        return [] if state == GONE else [(rate, reduced(to)) for rate, to in steps(state)]

    start = defaultdict(Decimal, {GONE: Decimal()})
    for state, share in shares.items():
        for rate, after in rules.arrivals(state, kind, mark=True):
            start[reduced(after)] += share * rate
    at = chain.path(chain.normalized(start), moves, MOST_STATES_OVER_TIME)
    return lambda time: at(time)[GONE]


def transient(rules, times):
    at, lists = chain.path(rules.start(), rules.moves, MOST_STATES_OVER_TIME), []
    for time in times:
        found = defaultdict(Decimal)
        for state, chance in at(time).items():
            found[len(rules.present(state))] += chance
        lists.append([found[count] for count in range(max(found) + 1)])
    means = [sum(count * chance for count, chance in enumerate(row)) for row in lists]
    return {"transient_in_system": lists, "transient_mean_in_system": means}


def wait_at_one_exponential_server(rules):
    """MAP/M/1, where n in the system has the probabilities p R^n, by phase."""
    (arriving,), (rate,), one = rules.marks, rules.times[0][2], chain.eye(len(rules.silent))
    within = rules.silent - np.diag((rules.silent + arriving).sum(axis=1)) - one * rate
    ratio = arriving @ chain.first_passage(arriving, within, one * rate) / rate
    changes = rules.silent + arriving
    phases = chain.stationary(chain.explore([0], lambda i: entries(changes[i])))
    phase, flow = np.array([phases[i] for i in range(len(one))]), chain.Exponential(ratio - one)
    rates = arriving.sum(axis=1) / (phase @ arriving).sum()
    return lambda time: ONE - flow.applied(phase @ ratio, Decimal(time) * rate) @ rates


def markov_measures(keys):
    """Every measure that is within reach, for a scenario whose times are all phase-type."""
    rules, ask = rules_of(keys), keys.get("ask", {})
    if rules.unlimited:
        if "patience" in keys:
            return long_run(rules, cut_distribution(rules), 10)
        found = long_run(rules, repeating_distribution(rules), 3 * rules.block + 1)
        is_plain = keys["model"] == "station" and not {"batch", "group"} & keys.keys()
        if ask and is_plain and [len(time[0]) for time in rules.times] == [1]:
            found["wait_cdf"] = wait_at_one_exponential_server(rules)
        return found
    shares = chain.stationary(chain.explore(rules.start(), rules.moves))
    found = long_run(rules, shares, 10**9)
    for kind, suffix in enumerate(rules.suffixes if "wait_within" in ask else ()):
        cdf = partial(customer_cdf, rules, shares, kind)
        with suppress(OutOfReachError):
            found[f"wait_cdf{suffix}"] = cdf(rules.waiting)
            found[f"sojourn_cdf{suffix}"] = cdf(rules.present)
    if "times" in ask:
        with suppress(OutOfReachError):
            found |= transient(rules, ask["times"])
    return found
