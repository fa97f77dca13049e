"""What a user should know before relying on a profile."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby

from queuetwin.logs.coverage import Tally
from queuetwin.logs.options import setting
from queuetwin.logs.stamps import DAY
from queuetwin.model.systems.clock import WEEKDAYS

from .busyness import Busyness
from .freaks import Freak, freaks_of


def time_label(seconds: float, cycle: str) -> str:
    day, rest = divmod(round(seconds), DAY)
    clock = f"{rest // 3600:02}:{rest // 60 % 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")
    if cycle == "week":
        return f"{WEEKDAYS[day % 7]} {clock}"
    return "24:00" if day else clock


def _some(words: Sequence[str]) -> str:
    return ", ".join(words[:4]) + (f" and {len(words) - 4:,} more" if len(words) > 4 else "")


def _moment(tally: Tally, zero: datetime.datetime | None, seconds: float, form: str) -> str:
    if zero is None:
        return f"day {(seconds - tally.start) // DAY + 1:.0f} {time_label(seconds % DAY, 'day')}"
    return format(zero + datetime.timedelta(seconds=seconds), form)


def freak_notes(tally: Tally, interval: float, zero: datetime.datetime | None) -> Iterator[str]:
    by_day: dict[float, Freak] = {}  # the first, and so the largest, of each day
    for freak in freaks_of(tally, interval):
        by_day.setdefault(freak.start // DAY, freak)
    named = [
        f"{_moment(tally, zero, start, '%a %Y-%m-%d %H:%M')} has {count:,.0f} arrivals where "
        f"{usual:,.0f} are usual"
        for start, count, usual in by_day.values()
    ]
    if named:
        yield (
            "Some counts are far from all others at their time of day, and move the means: "
            f"{_some(named)}. They were kept; if they will not recur, leave out their rows."
        )


def coverage_notes(tally: Tally, cycle: str, zero: datetime.datetime | None) -> Iterator[str]:
    """`zero` is the date of time 0, if that is known."""
    moment = partial(_moment, tally, zero)
    if never := _never_covered(tally, lambda slot: time_label(slot * tally.slot, cycle)):
        yield (
            f"The log never covers {_some(never)}, so demand then is unknown. The profile has no "
            "arrivals there, as if closed; if you are open then, fill those counts in."
        )
    if days := [moment(day, "%a %Y-%m-%d") for day in tally.empty_days]:
        yield f"Days with no arrivals at all were left out, not counted as zeros: {_some(days)}."
    form = "%Y-%m-%d %H:%M"
    if gaps := [f"{moment(start, form)} to {moment(end, form)}" for start, end in tally.outages]:
        yield (
            "Stretches with no arrivals that are too long to be chance were left out, not "
            f"counted as zeros: {_some(gaps)}."
        )
    if scaled := [time_label(slot * tally.slot, cycle) for slot in tally.scaled]:
        yield (
            f"The log covers only part of the interval from {' and of that from '.join(scaled)}; "
            "the rate in that part was taken for the whole."
        )


def _never_covered(tally: Tally, label: Callable[[int], str]) -> list[str]:
    stretches, start = [], 0
    for is_covered, run in groupby(tally.covered.sum(axis=0) > 0):
        end = start + len(list(run))
        if not is_covered:
            stretches.append(f"{label(start)} to {label(end)}")
        start = end
    return stretches


def variation_notes(
    busyness: Busyness | None, used: float, ratio: float, interval_scv: float, cycle: str
) -> Iterator[str]:
    """`used` is the busyness_scv of the profile."""
    if busyness is None:
        yield f"One {cycle} cannot show how {cycle}s vary, so the profile has no busyness_scv."
        return
    if used:
        yield (
            f"{cycle.capitalize()}s vary more than Poisson arrivals would: their totals have "
            f"{busyness.dispersion:,.1f} times that variance. busyness_scv = {used:g} stands for "
            f"this, a standard deviation of {used**0.5:.1%} in a {cycle}'s volume."
        )
    else:
        yield f"{cycle.capitalize()}s' totals vary within chance, so there is no busyness_scv."
    if interval_scv:
        yield (
            f"Single intervals have {ratio:.1f} times the variance that this profile gives them, "
            f"so it will understate the worst waits. interval_scv = {interval_scv:g} records that, "
            "and `staff` allows for it. Check a plan against the log, as a `trace`."
        )


def weekday_note(levels: dict[int, float]) -> str:
    low, high = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
    return (
        f"Weekdays differ, from {levels[low] - 1:+.0%} on {WEEKDAYS[low]} to "
        f"{levels[high] - 1:+.0%} on {WEEKDAYS[high]}, but a profile of one day treats that as "
        f"chance; to tell them apart, {setting('cycle', 'week')}."
    )
