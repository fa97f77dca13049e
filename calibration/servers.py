"""Rounding the servers that were inferred, and showing how much the result rests on them."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from queuetwin.fit.visits.figure import amount
from queuetwin.fit.visits.scenario import Draft, Path
from queuetwin.logs.cells import WARNING
from queuetwin.logs.visits.visits import Visits
from queuetwin.model import Floats, InputError, UnstableError, load
from queuetwin.model.measures import split_entry
from queuetwin.model.systems.routed import Routed
from queuetwin.sim.run import simulate
from queuetwin.validate.verdicts.observed.alignment import align
from queuetwin.validate.verdicts.observed.measures import observed_measures, unknown_times

from .result import ServerChoice

EVERY_SERVER = "everyone seen serving"
_SHOWN = ("mean_wait", "abandon_probability", "loss_probability", "service_level[0]")
_FAR = 1.5  # a ratio of mean waits
_ARRIVALS = 500_000
_MATCHED = " Fractions were rounded the way that comes nearest to the log's mean wait."

Counts = Mapping[Path, Floats]


def settle_servers(workers: int | None, draft: Draft, visits: Visits) -> list[ServerChoice]:
    """Puts the best rounding into the draft. Returns the log's figures, that one's, and others'.

    Half a server matters in a small team, and the log's own waits say which way to go.
    """
    log, inferred = _observed(draft, visits), draft.servers
    tried: list[tuple[Counts, ServerChoice]] = []
    for n in range(max((len(each.roundings) for each in inferred.values()), default=1)):
        counts = {path: each.roundings[n % len(each.roundings)] for path, each in inferred.items()}
        if not tried or ("mean_wait" in log.measures and all(_differ(counts, c) for c, _ in tried)):
            tried.append((counts, _simulated(workers, "as calibrated", draft, counts)))
    wait = log.measures.get("mean_wait", 0)
    best, calibrated = min(
        tried, key=lambda t: abs(t[1].measures.get("mean_wait", math.inf) - wait)
    )
    for path, each in inferred.items():
        is_matched = any((counts[path] != best[path]).any() for counts, _ in tried)
        draft.set_servers(path, best[path], each.source + _MATCHED * is_matched)
    others = {
        "one fewer": {path: count - (count > 1) for path, count in best.items()},
        "one more": {path: count + (count > 0) for path, count in best.items()},
        EVERY_SERVER: {
            path: best[path] if each.seen is None else np.maximum(each.seen.round(), best[path])
            for path, each in inferred.items()
        },
    }
    choices = [log, calibrated]
    for name, other in others.items():
        with suppress(InputError):  # More servers than the capacity are no choice.
            choices += [_simulated(workers, name, draft, other)] if _differ(other, best) else []
    return choices


def _differ(one: Counts, other: Counts) -> bool:
    return any((one[path] != other[path]).any() for path in one)


def _observed(draft: Draft, visits: Visits) -> ServerChoice:
    """The log's own figures. The draft gets a note on why any time is missing."""
    scenario = load(draft.keys())
    assert isinstance(scenario, Routed)
    uncut = replace(visits, columns=visits.columns | {"warm_up"})
    log = align(scenario, uncut)
    ratios = dict(observed_measures(log))
    if "mean_wait" not in ratios:
        draft.notes += unknown_times(log)
    found = {e: ratios[e].value() for e in _SHOWN if e in ratios and ratios[e].bottom.any()}
    return ServerChoice("the log", None, found)


def _simulated(workers: int | None, choice: str, draft: Draft, counts: Counts) -> ServerChoice:
    """All are simulated from one seed, so that they differ by little but their servers."""
    draft = replace(draft)
    for path, count in counts.items():
        draft.set_servers(path, count, "")
    servers = sum(float(count[count > 0].mean()) for count in counts.values()) or None
    try:  # Each has its own pool of workers, since an unstable one stops the pool that it runs on.
        run = simulate(draft.keys(), seed=0, arrivals=_ARRIVALS, workers=workers)
    except UnstableError:
        return ServerChoice(choice, servers, {})
    shown = [
        entry for entry in _SHOWN if split_entry(entry)[0] in run.measures and not run.drifting
    ]
    return ServerChoice(choice, servers, {entry: float(run[entry]) for entry in shown})


def choice_notes(choices: list[ServerChoice], unit: str) -> list[str]:
    log, calibrated, *others = choices
    if not calibrated.measures:
        return [f"{WARNING}The scenario is unstable: more work arrives than its servers can do."]
    if not any(choice.measures.get("mean_wait") for choice in choices):
        return []

    def wait(choice: ServerChoice) -> str:
        found = choice.measures.get("mean_wait")
        return "endless" if found is None else amount(found, unit)

    note = f"With these servers the mean wait is {wait(calibrated)}"
    note += f", where the log has {wait(log)}." if "mean_wait" in log.measures else "."
    moved = ", ".join(f"{wait(each)} with {each.choice}" for each in others)
    notes = [f"{note} It is {moved}." if others else note]
    low, high = sorted(each.measures.get("mean_wait", 0) for each in (log, calibrated))
    if "mean_wait" in log.measures and high > _FAR * low > 0:
        notes.append(
            f"{WARNING}The scenario's mean wait is far from the log's. The log may be short, or "
            "follow a rule that is not inferred, such as preemption or choosing the shortest queue."
        )
    return notes
