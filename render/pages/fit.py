"""What a fit shows."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import PurePath

import numpy as np

from queuetwin.fit.profile.result import Profile
from queuetwin.fit.result import LARGE_MISS, Curves, Fit, Trial
from queuetwin.render.blocks.provenance import log_origin
from queuetwin.render.document import (
    Block,
    Cell,
    Code,
    Document,
    Plot,
    Section,
    Table,
    Tone,
)
from queuetwin.render.plots import drawing
from queuetwin.render.text.wording import counted, number, percent

_STATISTIC_LABELS = {
    "mean": "Mean",
    "scv": "Squared coefficient of variation",
    "skewness": "Skewness",
    "lag1": "Lag-1 autocorrelation",
    "median": "Median",
    "p90": "90th percentile",
    "p99": "99th percentile",
}
_REFERENCE = (
    "The reference queue has one exponential server. This is its mean wait with logged, fitted "
    "and Poisson arrivals. A MAP may be tuned to these waits, so for a MAP they are not an "
    "independent test."
)


def document(fit: Fit) -> Document:
    title = f"Fit to {PurePath(fit.source).name or 'the data'}"
    paste = Section("To paste into a scenario", [Code(fit.to_toml(), "toml")])
    if not fit.waits:  # A log of averages has nothing to hold the fit against.
        words = f"Fitted {fit.method}. The mean is {number(fit.data.mean)}, in {_unit(fit)}."
        return log_document(fit, title, words, "unsure", [paste])
    statistics = [
        [label, number(getattr(fit.data, name), 4), number(getattr(fit.fit, name), 4)]
        for name, label in _STATISTIC_LABELS.items()
    ]
    waits = [
        [
            number(wait.load),
            *(number(value, 4) for value in (wait.log, wait.fit, wait.poisson)),
            percent(round(wait.miss, 3), signed=True),
        ]
        for wait in fit.waits
    ]
    blocks = [
        _trials_table(fit),
        *_plots(fit),
        Table(["Statistic", "Log", "Fit"], statistics, caption=f"Times are in {_unit(fit)}."),
        Table(
            ["Load", "Log", "Fit", "Poisson", "Fit against log"],
            waits,
            caption=_REFERENCE
            + " Here the durations are used as the gaps between arrivals." * (not fit.has_gaps),
        ),
        paste,
    ]
    return log_document(fit, title, *_verdict(fit), blocks)


def log_document(
    result: Fit | Profile, title: str, words: str, tone: Tone, blocks: Sequence[Block]
) -> Document:
    origin = log_origin("fit", "fit_log", result.source, result.options)
    return Document(title, words, tone, blocks, result.notes, origin).warning_first()


def _unit(fit: Fit) -> str:
    return "seconds" if fit.unit == "s" else fit.unit or "the log's unit"


def _noun(fit: Fit) -> str:
    return "gap" if fit.has_gaps else "duration"


def _verdict(fit: Fit) -> tuple[str, Tone]:
    words = f"Fitted to {counted(fit.count, _noun(fit))}: {fit.method}."
    queues, limit = f"{len(fit.trials)} test queues", percent(LARGE_MISS)
    if missed := sum(trial.is_missed for trial in fit.trials):
        advice = "Replay the log" if fit.is_arrivals else "Use the log as an empirical distribution"
        words += f" Its results differ from the log's by more than {limit} in {missed} of {queues}."
        return f"{words} {advice} instead, or check any decision against it.", "unsure"
    if doubtful := sum(trial.is_in_doubt for trial in fit.trials):
        words += f" In {doubtful} of {queues}, a difference of over {limit} could not be ruled out."
        return f"{words} Check any decision against the log itself.", "unsure"
    if fit.misses_correlation:
        words += " The log's times are correlated and the fit's are not, which can change waits."
        return f"{words} Check any decision against the log itself.", "unsure"
    return (
        f"{words} It follows the log in all {queues}, to within {limit} or a negligible amount.",
        "good",
    )


def _trials_table(fit: Fit) -> Table:
    other = "Service" if fit.is_arrivals else "Gaps"
    columns = ["Servers", other, "Room", "Load", "Of", "Log", "Fit", "Fit / log", "Miss"]
    caption = (
        f"These test queues played no part in making the fit. The mean wait is in {_unit(fit)}. "
        "The loss is the share who find no room to wait. ± is the simulation's 95% interval."
    )
    rows = [_trial_row(trial) for trial in fit.trials]
    return Table(columns, rows, align="rlrrlrrrl", caption=caption)


def _trial_row(trial: Trial) -> list[str | Cell]:
    is_unlimited = trial.waiting_room is None
    outcome = "yes" if trial.is_missed else "maybe" if trial.is_in_doubt else "no"
    return [
        str(trial.servers),
        trial.other,
        "any" if is_unlimited else str(trial.waiting_room),
        number(trial.load),
        "wait" if is_unlimited else "loss",
        number(trial.log, 3),
        number(trial.fit, 3),
        _ratio(trial),
        Cell(outcome, "plain" if outcome == "no" else "unsure"),
    ]


def _ratio(trial: Trial) -> str:
    if max(trial.log, trial.fit) < trial.negligible:
        return "both tiny"
    if not trial.log:
        return "infinite"
    ratio = trial.fit / trial.log
    return f"{ratio:.2f} ± {trial.error / trial.log:.2f}" if 0.05 < ratio < 20 else number(ratio, 2)


def _plots(fit: Fit) -> Iterator[Plot]:
    noun = _noun(fit)
    if fit.survival.points:
        labels = f"{noun.capitalize()} x ({_unit(fit)})", f"Share of {noun}s longer than x"
        yield Plot("Distribution", partial(_draw_curves, fit.survival, *labels))
        yield Plot("Tail", partial(_draw_tail, fit, *labels), "The same, on a logarithmic scale.")
    if fit.autocorrelation.points:
        labels = f"Lag ({noun}s)", "Autocorrelation"
        caption = "Positive values mean that short times come in runs, which lengthens waits."
        yield Plot("Autocorrelation", partial(_draw_curves, fit.autocorrelation, *labels), caption)
    if len(fit.dispersion.points) > 1:
        caption = (
            "Poisson arrivals give 1. Where the curves part, the fit's bursts differ from the "
            "log's."
        )
        yield Plot("Variance of counts", partial(_draw_dispersion, fit), caption)
    yield Plot("Reference queue", partial(_draw_waits, fit), "One exponential server.")
    if len(fit.rate.rates) > 1:
        yield Plot("Rate over time", partial(_draw_rate, fit), "A fit assumes one steady rate.")


def _draw_curves(curves: Curves, x_label: str, y_label: str, axes: drawing.Axes) -> None:
    drawing.curve(axes, curves.points, curves.data, "Log", color=drawing.BLUE, linewidth=2)
    drawing.curve(axes, curves.points, curves.fit, "Fit", color=drawing.VERMILION, linestyle="--")
    axes.set(xlabel=x_label, ylabel=y_label, xscale="log")


def _draw_tail(fit: Fit, x_label: str, y_label: str, axes: drawing.Axes) -> None:
    _draw_curves(fit.survival, x_label, y_label, axes)
    axes.set_ylim(0.5 / fit.count, 1.5)  # The log shows nothing rarer than one in its length.
    axes.set_yscale("log")


def _draw_dispersion(fit: Fit, axes: drawing.Axes) -> None:
    _draw_curves(fit.dispersion, f"Window ({_unit(fit)})", "Variance / mean of the count", axes)
    axes.set_yscale("log")


def _draw_waits(fit: Fit, axes: drawing.Axes) -> None:
    places = np.arange(len(fit.waits))
    looks = (("log", drawing.BLUE, ""), ("fit", drawing.VERMILION, "//"), ("poisson", "white", ""))
    for order, (name, colour, hatch) in enumerate(looks):
        heights = [getattr(wait, name) for wait in fit.waits]
        x, label = places + 0.26 * (order - 1), name.capitalize()
        bars = axes.bar(x, heights, 0.24, color=colour, hatch=hatch, ec=drawing.BLACK, label=label)
        axes.bar_label(bars, [number(height, 3) for height in heights], fontsize=8, padding=2)
    axes.set_xticks(places, [number(wait.load) for wait in fit.waits])
    axes.set(xlabel="Load", ylabel=f"Mean wait ({_unit(fit)})", ymargin=0.1)
    axes.grid(axis="x", visible=False)


def _draw_rate(fit: Fit, axes: drawing.Axes) -> None:
    axes.stairs(fit.rate.rates, fit.rate.edges, baseline=None, color=drawing.BLUE, label="Log")
    axes.axhline(1 / fit.fit.mean, color=drawing.VERMILION, linestyle="--", label="Fit")
    axes.set(xlabel=f"Time since the start ({_unit(fit)})", ylabel="Events per unit time")
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
