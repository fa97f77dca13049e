"""What a profile of arrivals shows."""

from functools import partial
from pathlib import PurePath

import numpy as np

from queuetwin.fit.profile.result import IntervalCounts, Profile
from queuetwin.model.systems.clock import WEEKDAYS
from queuetwin.render.document import Code, Document, Paragraph, Plot, Section, Table
from queuetwin.render.plots import drawing
from queuetwin.render.text.wording import counted, number

from .fit import log_document

_SHORT_ROWS = 60


def document(profile: Profile) -> Document:
    cycle, length = profile.cycle, profile.clock.to_dict()["interval"]
    busy = [each for each in profile.intervals if each.mean]
    peak = max(busy, key=lambda each: each.mean or 0)
    table = Table(
        ["From", "Mean", "SD", "Variance / mean", f"{cycle.capitalize()}s"],
        [_row(each) for each in busy],
        caption=f"Arrivals per {length}, where there are any. If Poisson, variance / mean is 1.",
        only=None if len(busy) <= _SHORT_ROWS else "full",
    )
    caption = f"The band is one standard deviation from {cycle} to {cycle}, either way."
    paste = [
        Paragraph('The scenario needs a unit, such as unit = "s"; any will do.'),
        Code(profile.to_toml(), "toml"),
    ]
    blocks = [
        Plot("Arrivals", partial(_draw, profile, length), caption * (profile.passes > 1)),
        table,
        Section("To paste into a scenario", paste),
    ]
    words = (
        f"{profile.count:,} arrivals in {counted(profile.passes, cycle)}. The busiest {length} "
        f"is from {peak.start}, with a mean of {number(peak.mean or 0, 5)}."
    )
    title = f"Arrivals by time of {cycle} in {PurePath(profile.source).name or 'the data'}"
    return log_document(profile, title, words, "plain", blocks)


def _row(each: IntervalCounts) -> list[str]:
    figures = ((each.mean, 5), (each.sd, 3), (each.dispersion, 3))
    texts = ["" if value is None else number(value, digits) for value, digits in figures]
    return [each.start, *texts, str(each.passes)]


def _draw(profile: Profile, length: str, axes: drawing.Axes) -> None:
    means, sds = np.array([(each.mean, each.sd) for each in profile.intervals], dtype=float).T
    hours = np.linspace(0, 24 if profile.cycle == "day" else 168, len(means) + 1)
    if np.isfinite(sds).any():
        edges, low, high = np.repeat(hours, 2)[1:-1], np.maximum(means - sds, 0), means + sds
        axes.fill_between(edges, low.repeat(2), high.repeat(2), color=drawing.BLUE, alpha=0.2, lw=0)
    axes.stairs(means, hours, baseline=None, color=drawing.BLUE, linewidth=1.5, label="Mean")
    if profile.cycle == "day":
        axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    else:
        axes.set_xticks(range(0, 168, 24), WEEKDAYS, ha="left")
    axes.set(xlabel=f"Time of {profile.cycle}", ylabel=f"Arrivals in {length}")
    axes.set(xlim=(0, hours[-1]), ylim=(0, None))
