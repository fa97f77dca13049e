"""Plots of list measures: distributions, waiting-time curves and transient curves."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from queuetwin.common.schema.units import dimension_of
from queuetwin.model import Ask, Floats, MarkovModel
from queuetwin.model.measures import describe, is_transient, parse_name
from queuetwin.model.systems.routed import Routed
from queuetwin.render.document import Plot
from queuetwin.render.readings.traffic import loads_of
from queuetwin.render.readings.values import Source, is_simulated, parts_of
from queuetwin.render.text.labels import axes_of, evenly_spaced, time_label

from . import drawing
from .axis_labels import axis_unit, with_unit
from .clock import day_plots

if TYPE_CHECKING:
    from queuetwin.sim.statistics.evidence import WarmUp

_X_LABELS = {
    "wait_within": "Wait t",
    "sojourn_within": "Time in the system t",
    "wait_quantiles": "Share of admitted customers",
    "served_within": "Wait t",
    "sojourn_quantiles": "Share of admitted customers",
    "times": "Time t since the start",
}
_INTERVALS = "Simulated values have 95% intervals."
_FAINTEST = 1e-3  # of the tallest entry; the ends of a list below it would not show
_MOST_BARS = 40
_MOST_TIMES = 4
_MOST_CLASSES = 4


def list_plots(sources: Sequence[Source], *, brief: bool = False) -> Iterator[Plot]:
    """A plot for each list measure, with every source that has it. `brief` drops near repeats."""
    yield from day_plots(sources, brief=brief)
    names = dict.fromkeys(name for source in sources for name in source.measures)
    repeats = ("in_queue", "seen_by_arrivals", "wait_quantile") if "in_system" in names else ()
    for name in _of_leading_parts(sources[0], list(names), brief):
        having = [source for source in sources if name in source.measures]
        if isinstance(model := having[0].system, MarkovModel):
            yield from _own_plots(model, name, having)
        axes = axes_of(having[0].system, name)
        if not axes or "interval" in axes or (brief and name in repeats):
            continue
        title = describe(name).label
        caption = _INTERVALS if any(is_simulated(s.measures[name]) for s in having) else ""
        if len(having) < len(sources) and not having[0].style:
            title += f" ({having[0].label.lower()} only)"
            caption = f"Only one side gives this, so it is not checked. {caption}".strip()
        height = 3.5 + 0.3 * max(len(having) - 2, 0)  # Room for the legend.
        if axes == ("count",):
            yield Plot(title, partial(_draw_distribution, name, having), caption, height)
        elif axes == ("times", "count"):
            if not having[0].style:
                yield Plot(title, partial(_draw_snapshots, name, having), caption)
        elif any(len(set(_points(source, name))) > 1 for source in having):
            caption = f"Marks are the points that were asked for. {caption}".strip()
            yield Plot(title, partial(_draw_curve, name, having), caption, height)


def _of_leading_parts(source: Source, names: list[str], brief: bool) -> list[str]:
    """The measures of the whole, and unless `brief`, of the first classes and the bottleneck."""
    if not isinstance(source.system, Routed):
        return names
    busiest = list(loads_of(source.system, source.measures))[:1]
    parts = [] if brief else [*source.system.routing().kinds()[:_MOST_CLASSES], *busiest]
    return [
        name
        for name, parsed in zip(names, map(parse_name, names), strict=True)
        if not parsed.prefix or (parsed.prefix in parts and parsed.stem != "in_queue")
    ]


def _own_plots(model: MarkovModel, name: str, sources: Sequence[Source]) -> Iterator[Plot]:
    """A list from a user's chain, against the times or against the place in the list."""
    values = parts_of(sources[0].measures[name])[0]
    if values.ndim != 1 or len(values) == 1:
        return
    x = np.array(model.ask.points("times") if is_transient(name) else range(len(values)), float)

    def draw(axes: drawing.Axes) -> None:
        for source in sources:
            _add_curve(axes, source, name, x, parts_of(source.measures[name]))
        unit = axis_unit(model, dimension_of(Ask.model_fields["times"]))
        axes.set_xlabel(_X_LABELS["times"] + unit if is_transient(name) else "Entry")
        axes.set_ylabel(drawing.literal(name, 34))

    yield Plot(name, draw, "")


def _points(source: Source, name: str) -> Floats:
    assert source.system is not None
    return np.array(source.system.ask.points(describe(name).axes[0]))


def _visible(lists: Sequence[Floats]) -> range:
    """The counts at which any of the lists is tall enough to see."""
    seen = np.concatenate([np.flatnonzero(each >= _FAINTEST * each.max()) for each in lists])
    return range(max(seen.min() - 1, 0), seen.max() + 2)


def _over_counts(parts: Floats, counts: range) -> tuple[Floats, Floats]:
    shown = parts[:, counts.start : counts.stop]
    return counts.start + np.arange(shown.shape[1], dtype=float), shown


def _draw_distribution(name: str, sources: Sequence[Source], axes: drawing.Axes) -> None:
    lists = [parts_of(source.measures[name]) for source in sources]
    counts = _visible([parts[0] for parts in lists])
    for source, parts in zip(sources, lists, strict=True):
        x, shown = _over_counts(parts, counts)
        if source.style or len(counts) > _MOST_BARS:
            _add_curve(axes, source, name, x, shown)
        elif is_simulated(source.measures[name]):
            if len(sources) == 1 and not source.label:
                axes.bar(x, shown[0], color=drawing.VERMILION, alpha=0.2)
            drawing.estimates(axes, x, shown, source.label)
        else:
            axes.bar(x, shown[0], color=drawing.SKY, alpha=0.6, label=source.label)
    _label_distribution(axes, describe(name).label)


def _label_distribution(axes: drawing.Axes, counted: str) -> None:
    axes.set(xlabel=counted, ylabel="Probability", ylim=(0, None))
    drawing.whole_ticks(axes)


def _draw_snapshots(name: str, sources: Sequence[Source], axes: drawing.Axes) -> None:
    times = _points(sources[0], name)
    places = evenly_spaced(np.unique(times, return_index=True)[1].tolist(), _MOST_TIMES)
    tables = [parts_of(source.measures[name]) for source in sources]
    counts = _visible([table[0, place] for table in tables for place in places])
    for order, place in enumerate(places):
        style, label = drawing.series(order), f"t = {time_label(sources[0].system, times[place])}"
        for source, table in zip(sources, tables, strict=True):
            x, parts = _over_counts(table[:, place], counts)
            if not is_simulated(source.measures[name]):
                drawing.curve(axes, x, parts[0], label, **(style | {"markersize": 2.5}))
            elif len(sources) > 1:
                drawing.estimates(axes, x, parts, **style)
            else:
                drawing.band(axes, x, parts, label, **style)
    if len(sources) > 1:
        drawing.estimates(axes, [], ([], [], []), sources[-1].label, color=drawing.BLACK)
    _label_distribution(axes, describe(name).label)


def _draw_curve(name: str, sources: Sequence[Source], axes: drawing.Axes) -> None:
    for source in sources:
        _add_curve(axes, source, name, _points(source, name), parts_of(source.measures[name]))
    measure = describe(name)
    system, axis = sources[0].system, measure.axes[0]
    axes.set_xlabel(_X_LABELS[axis] + axis_unit(system, dimension_of(Ask.model_fields[axis])))
    axes.set_ylabel(with_unit(measure.label, name, system))


def _add_curve(axes: drawing.Axes, source: Source, name: str, x: Floats, parts: Floats) -> None:
    if not is_simulated(source.measures[name]):
        style = source.style or {"marker": "." if len(x) <= _MOST_BARS else ""}
        drawing.curve(axes, x, parts[0], source.label, **style)
        return
    # Over an exact curve, a second line would hide the first.
    over_exact = {"linestyle": "none", "markersize": 6, "markerfacecolor": "none"}
    usual = {"marker": "o"} | (over_exact if axes.lines else {})
    drawing.band(axes, x, parts, source.label, **(source.style or usual))


def warm_up_plots(warm_up: "WarmUp | None") -> list[Plot]:
    if warm_up is None or not warm_up.levels:
        return []

    def draw(axes: drawing.Axes) -> None:
        for order, (name, levels) in enumerate(warm_up.levels.items()):
            style = drawing.series(order) | {"marker": "", "linewidth": 1}
            label = describe(name).label if len(warm_up.levels) > 1 else ""
            drawing.curve(axes, warm_up.arrivals, levels, label, **style)
        start = 0.7 * warm_up.arrivals[0]  # A logarithmic axis gives the start room to be seen.
        if warm_up.dropped:
            axes.axvspan(start, warm_up.dropped, fc=drawing.PALE, ec=drawing.GREY, label="Left out")
        axes.set(xlabel="Arrivals since the start of a run", ylabel="Mean number present")
        axes.set(xscale="log", xlim=(start, None), ylim=(0, 1.1 * axes.get_ylim()[1]))

    cut = f"The first {warm_up.dropped:,} arrivals of each run are left out."
    caption = cut if warm_up.dropped else "No warm-up is left out."
    return [Plot("Warm-up", draw, f"The number present, averaged over the runs. {caption}")]
