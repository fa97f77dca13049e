"""What the user is told: which input is off, and what limits the check."""

from collections.abc import Iterator

import numpy as np

from queuetwin.logs.cells import WARNING
from queuetwin.logs.visits.days import days_in, days_text
from queuetwin.logs.visits.visits import Visits
from queuetwin.model import System
from queuetwin.model.measures import split_entry
from queuetwin.validate.verdicts.checks import Verdict

from .alignment import Aligned
from .checks import ObservedCheck
from .measures import unknown_times


def diagnosis(
    log: Aligned, inputs: list[ObservedCheck], off: list[ObservedCheck], verdict: Verdict
) -> list[str]:
    if verdict == "agrees" or (verdict == "inconclusive" and not off):
        return []
    if not inputs:
        return [
            "The inputs were not compared, since a rule of this scenario, such as preemption, "
            "changes the times that a log shows."
        ]
    clock, notes = log.system.timetable(), dict[str, str]()
    labels = clock.labels(log.system.interval_count(), log.system.unit) if clock else []
    for check in sorted(off, key=lambda check: ("[" in check.measure, -abs(check.error()))):
        name, index = split_entry(check.measure)
        when = f" from {labels[index[0]]}" if index else ""
        seen, given = f"{check.observed:.4g}", f"{check.estimate:.4g}"
        words = {
            "arrivals": f"the log has a rate of {seen}{when}, and the scenario {given}",
            "service": f"the log has a mean of {seen}, and the scenario {given}",
            "patience": f"{check.observed:.3g} times as many gave up as its patience would give",
            "servers": f"the log shows {seen} at work{when}, and the scenario has {given}",
        }
        if not check.estimate:
            words["patience"] = f"{check.observed:.1%} gave up, and the scenario has no patience"
        notes.setdefault(name, f"The input {name} is off: {words[name.rpartition('.')[2]]}.")
    return list(notes.values()) or [
        "No input's mean clearly differs from the log's. The difference may come from the spread "
        "of the times, from days that differ, or from a rule that the scenario lacks."
    ]


def overlap_warnings(system: System, visits: Visits) -> list[str]:
    own = visits.extent()
    shared = sorted(days_in(system.calibrated_on) & set(own))
    if not shared:
        return []
    if len(shared) == len(own):
        which, mend = f"these very {'days' if visits.monday else 'visits'}", "another log"
    else:
        which = f"{len(shared)} of these {len(own)} days ({days_text(shared)})"
        mend = f'the others alone, as with --where "not date={shared[0]}..{shared[-1]}"'
    return [
        f"{WARNING}The scenario was calibrated on {which}, so agreement says little about other "
        f"data. Check it on {mend}."
    ]


def limits(log: Aligned) -> Iterator[str]:
    if not (np.isfinite(log.visits.wait) | np.isfinite(log.visits.stay)).any():
        yield f"{WARNING}The log has no waits or stays to check; name them in --columns."
    else:
        yield from unknown_times(log)
    if log.periods.block_word == "intervals":
        yield (
            f"{WARNING}The log covers a single run of the day, so it cannot show how much days "
            "differ."
        )
    if log.system.claims:
        yield "The scenario's claims are checked only without --observed."
