"""Plots by time of day: demand against shifts, and a measure against its target."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from queuetwin.model import Floats, System
from queuetwin.model.measures import describe
from queuetwin.model.systems.demand import demand_at
from queuetwin.model.systems.routed import Routed
from queuetwin.render.document import Plot
from queuetwin.render.readings.day_figures import leading_entries, list_cell, prefixes_of
from queuetwin.render.readings.values import Source, is_simulated, list_parts
from queuetwin.render.text.wording import number

from . import drawing
from .axis_labels import with_unit

_MOST_PARTS, _MOST_MEASURES, _MOST_TICKS = 6, 3, 8
_BAND = "The band is the simulated 95% interval."


def day_plots(sources: Sequence[Source], *, brief: bool = False) -> Iterator[Plot]:
    """Demand at each station or pool that has shifts, then the leading measures of each part."""
    system, measures = sources[0].system, {n: v for s in sources for n, v in s.measures.items()}
    if not isinstance(system, Routed) or not system.timetable() or sources[0].style:
        return
    routing = system.routing()
    staffed = list(filter(routing.shifts_of, [*routing.stations, *routing.pools]))
    yield from (demand_plot(system, place) for place in staffed[:_MOST_PARTS])
    for prefix in prefixes_of(measures)[: 1 if brief else _MOST_PARTS]:
        most = 1 if brief or prefix else _MOST_MEASURES
        for name, index in leading_entries(system, measures, prefix)[:most]:
            yield measure_plot(system, name, index, [s for s in sources if name in s.measures])


def demand_plot(system: Routed, place: str, others: Mapping[str, ArrayLike] | None = None) -> Plot:
    """`place` is a station or a pool. `others` are further plans, by label."""
    demand, shifts = demand_at(system, place), system.routing().shifts_of(place)
    is_pool = place in system.routing().pools

    def draw(axes: drawing.Axes) -> None:
        if demand:
            axes.stairs(demand.load, fill=True, label="Demand", color=drawing.SKY, alpha=0.45)
        draw_steps(axes, shifts, "Shifts", color=drawing.BLUE, zorder=3)
        for order, (label, plan) in enumerate((others or {}).items(), start=2):
            style = drawing.series(order)
            draw_steps(axes, plan, label, color=style["color"], linestyle="--", linewidth=1)
        axes.set(ylabel="Units" if is_pool else "Servers", ylim=(0, None))
        axes.locator_params(axis="y", integer=True)
        time_axis(axes, system)

    caption = "Demand is the arrival rate times the mean service: the servers it would keep busy."
    if is_pool:
        caption = "Demand is the units in use if all who may use the pool did, and nobody waited."
    title = "Demand and shifts" + f", {place}" * bool(place)
    return Plot(title, draw, caption if demand else "")


def measure_plot(
    system: System,
    name: str,
    index: tuple[int, ...],
    sources: Sequence[Source],
    target: float | None = None,
) -> Plot:
    has_band = any(is_simulated(s.measures[name]) and not s.style for s in sources)
    draw = partial(_draw_measure, system, name, index, sources, target)
    return Plot(f"{list_cell(system, name, index).text}, by interval", draw, _BAND * has_band)


def _draw_measure(
    system: System,
    name: str,
    index: tuple[int, ...],
    sources: Sequence[Source],
    target: float | None,
    axes: drawing.Axes,
) -> None:
    for source in sources:
        values, low, high = list_parts(source.measures[name], index)
        if source.style or not is_simulated(source.measures[name]):
            draw_steps(axes, values, source.label, **source.style or {"color": drawing.BLUE})
            continue
        edges, colour = np.arange(len(values) + 1).repeat(2)[1:-1], drawing.VERMILION
        axes.fill_between(edges, low.repeat(2), high.repeat(2), color=colour, alpha=0.25, lw=0)
        draw_steps(axes, values, source.label, color=colour, linewidth=0.9)
    if target is not None:
        label = f"Target: {number(target)}"
        axes.axhline(target, color=drawing.BLACK, linestyle=":", linewidth=1.2, label=label)
    low, high = axes.get_ylim()
    is_share = describe(name).kind == "probability"
    axes.set_ylim(low if is_share and low > 0.3 else 0, min(high, 1.005) if is_share else high)
    axes.set_ylabel(with_unit(list_cell(system, name, index).text, name, system))
    time_axis(axes, system)


def draw_steps(axes: drawing.Axes, values: ArrayLike, label: str, **style: Any) -> None:
    heights: Floats = np.asarray(values, dtype=float).repeat(2)
    edges = np.arange(len(heights) // 2 + 1).repeat(2)[1:-1]
    axes.plot(edges, heights, label=drawing.literal(label), **style)


def time_axis(axes: drawing.Axes, system: System) -> None:
    """Interval n spans n to n + 1. Hours at either end in which nothing happens are left off."""
    clock, count = system.timetable(), system.interval_count()
    assert clock is not None
    labels, (first, last) = clock.labels(count, system.unit), _open_hours(system)
    most = _MOST_TICKS if len(labels[0]) < 7 else _MOST_TICKS // 2 + 3 * labels[0].startswith("Mon")
    steps = [n for n in range(1, count + 1) if last - first <= most * n]
    step = next((n for n in steps[: steps[0]] if count % n == 0), steps[0])
    ticks = [n for n in range(0, count + 1, step) if first <= n <= last]
    axes.set_xticks(ticks, [labels[n].replace(" ", "\n") for n in ticks])
    has_times = ":" in labels[0]
    axes.set(xlim=(first, last), xlabel="Time of day" if has_times else "Time since the start")


def _open_hours(system: System) -> tuple[int, int]:
    assert isinstance(system, Routed)
    is_open, routing = np.zeros(system.interval_count(), bool), system.routing()
    for place in (*routing.stations, *routing.pools):
        demand, shifts = demand_at(system, place), routing.shifts_of(place)
        is_open |= (demand.rates > 0 if demand else True) | (np.array(shifts or 0) > 0)
    first, last = np.flatnonzero(is_open)[[0, -1]]
    return max(int(first) - 1, 0), min(int(last) + 2, len(is_open))
