"""A network with its flows and loads: boxes and arrows if they fit, and otherwise a map of dots."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from queuetwin.common.schema.units import Dimension
from queuetwin.model import Dispatch, Floats, Network, System
from queuetwin.render.document import Plot
from queuetwin.render.readings.traffic import OUTSIDE, Flow, bottlenecks, flows_of, loads_of
from queuetwin.render.readings.values import Measures, is_simulated
from queuetwin.render.text.clauses import dispatch_phrase
from queuetwin.render.text.system_sentence import servers_phrase
from queuetwin.render.text.wording import number

from . import drawing
from .axis_labels import axis_unit
from .pools import legend_height, mark_pools, pools_caption

Layers = list[list[str]]
Loads = dict[str, Floats]

_WIDTH, _ROW, _BOX = 5.1, 1.1, np.array([1.06, 0.54])  # inches
_MOST_ABREAST, _MOST_ROWS, _MOST_ARROWS = 4, 8, 30
# By the stations abreast: the inner and outer ends of the way out, and its label, from the centre.
_DOORS = {
    **dict.fromkeys([1, 2], ((0, -0.15), (0.85, -0.15), (1.05, -0.15))),
    3: ((0, -0.2), (0.9, -0.2), (0.79, 0.0)),
    4: ((0.42, 0), (0.42, -0.45), (0.42, -0.56)),
}
_MOST_COLUMNS, _MOST_LINES, _MOST_BARS = 25, 1_500, 12


def network_plots(system: System | None, measures: Measures) -> Iterator[Plot]:
    if not isinstance(system, Network):
        return
    flows, loads = flows_of(system, measures), loads_of(system, measures)
    layers = layers_of(system, flows)
    meaning = "A load is the flow that a station takes in, over the most that it can serve."
    meaning += " Above 1, its queue keeps growing." * any(load[0] > 1 for load in loads.values())
    meaning += " The figures are estimates." * any(map(is_simulated, measures.values()))
    is_small = len(layers) <= _MOST_ROWS and max(map(len, layers)) <= _MOST_ABREAST
    if is_small and len(flows) <= _MOST_ARROWS:
        caption = f"Arrows show the flow of customers{axis_unit(system, Dimension.RATE)}. {meaning}"
        caption += " Dashes lead to the shortest queue." * any(f.to_shortest for f in flows)
        failing = "Dots carry those who are refused or give up, as they retry or overflow."
        caption += f" {failing}" * any(flow.after_failing for flow in flows)
        caption += pools_caption(system)
        draw = partial(_draw_boxes, system, layers, flows, loads)
        height = _row_height(layers) * (len(layers) - 1) + 1.6 + legend_height(system)
        yield Plot("The network", draw, caption, height)
        return
    routes = [flow for flow in flows if flow.source and flow.target]
    caption = f"A dot is a station, and a wider line a larger flow. {meaning}"
    if len(routes) > _MOST_LINES:
        caption += f" Shown: the largest {_MOST_LINES:,} of {len(routes):,} flows."
        routes = sorted(routes, key=lambda flow: -np.nan_to_num(flow.rate))[:_MOST_LINES]
    yield Plot("The network", partial(_draw_dots, layers, routes, loads), caption)
    if loads:
        yield Plot("The highest loads", partial(_draw_loads, loads))


def layers_of(network: Network, flows: Sequence[Flow]) -> Layers:
    """The stations by steps from the way in. Only a route back leads to an earlier step."""
    onward: dict[str, list[str]] = {place: [] for place in (OUTSIDE, *network.stations)}
    for flow in flows:
        onward[flow.source] += [flow.target] * bool(flow.target)
    homes = [visit.place for visit in network.routing().homes]
    order: dict[str, int] = {}
    for starts in (onward[OUTSIDE], *([place] for place in (*homes, *network.stations))):
        pending = list(starts)
        for place in pending:
            if place not in order:
                order[place] = len(order)
                pending += onward[place]
    depths = dict.fromkeys(order, 0)
    for place in order:
        for target in onward[place]:
            if order[target] > order[place]:
                depths[target] = max(depths[target], depths[place] + 1)
    layers: Layers = [[] for _ in range(max(depths.values()) + 1)]
    for place, depth in depths.items():
        layers[depth].append(place)
    return layers


def _row_height(layers: Layers) -> float:
    """In a full row, the ways in and out go above and below the boxes, and need the room."""
    return _ROW * (1.65 if max(map(len, layers)) == _MOST_ABREAST else 1)


def _draw_boxes(
    network: Network, layers: Layers, flows: Sequence[Flow], loads: Loads, axes: drawing.Axes
) -> None:
    from matplotlib.patches import FancyArrowPatch, Rectangle

    centres = {
        place: np.array([_WIDTH * (column + 0.5) / len(layer), -_row_height(layers) * row])
        for row, layer in enumerate(layers)
        for column, place in enumerate(layer)
    }
    boxes, worst = {}, bottlenecks(loads)
    for place, centre in centres.items():
        colour, width = (drawing.VERMILION, 2.2) if place in worst else (drawing.GREY, 0.8)
        corner = tuple(centre - _BOX / 2)
        boxes[place] = Rectangle(corner, *_BOX, fill=False, ec=colour, lw=width, zorder=4)
        filled = _BOX[0] * min(loads[place][0], 1) if place in loads else 0
        axes.add_patch(Rectangle(corner, *_BOX, fc="white", lw=0, zorder=2))
        axes.add_patch(Rectangle(corner, filled, _BOX[1], fc=drawing.SKY, alpha=0.35, zorder=3))
        axes.add_patch(boxes[place])
        _label_box(axes, network, place, centre, loads)
    mark_pools(
        axes, network, {p: centre + _BOX * (-0.5, 0.5) for p, centre in centres.items()}, loads
    )
    pairs = Counter(frozenset(flow[:2]) for flow in flows)
    largest = np.nanmax([1e-300, *(flow.rate for flow in flows)])
    for flow in flows:
        if flow.source and flow.target:
            start, end, bend, at = _course(flow, centres, pairs[frozenset(flow[:2])] > 1)
        else:
            start, end, bend, at = _door(flow, centres, layers)
        is_loop = flow.source == flow.target
        arrow = FancyArrowPatch(
            tuple(start),
            tuple(end),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            patchA=None if is_loop else boxes.get(flow.source),
            patchB=None if is_loop else boxes.get(flow.target),
            mutation_scale=9,
            clip_on=False,
            color=drawing.BLACK if flow.after_failing else drawing.BLUE,
            linewidth=0.6 + 0.4 * flow.after_failing + 1.4 * np.nan_to_num(flow.rate / largest),
            linestyle=":" if flow.after_failing else (0, (3, 2)) if flow.to_shortest else "-",
        )
        axes.add_patch(arrow)
        figure = "" if math.isnan(flow.rate) else number(flow.rate, 3)
        way = "in\n" * (not flow.source) + "out\n" * (not flow.target)
        paper = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
        way += ("retry\n" if is_loop else "overflow\n") * flow.after_failing
        text = (way + figure).strip()
        axes.text(at[0], at[1], text, ha="center", va="center", size=8, bbox=paper, zorder=5)
    axes.set(
        xlim=(0, _WIDTH),
        ylim=(-_row_height(layers) * (len(layers) - 1) - 0.65, 0.65),
        aspect="equal",
    )
    axes.set_axis_off()


def _label_box(
    axes: drawing.Axes, network: Network, place: str, centre: Floats, loads: Loads
) -> None:
    station, (x, y) = network.stations[place], centre
    lines = ["junction" if station.is_junction() else servers_phrase(station)]
    unlimited = "no waiting" if station.serves_all() else "unlimited"
    lines = [lines[0].removeprefix("shifts of ").replace("unlimited servers", unlimited)]
    if station.is_junction() and station.dispatch != Dispatch():
        lines.append(dispatch_phrase(station.dispatch).removeprefix("the ").removeprefix("a "))
    lines += [f"load {number(loads[place][0], 2)}"] if place in loads else []
    name = place if len(place) <= 14 else f"{place[:7]}…{place[-6:]}"
    axes.text(x, y + 0.15, name, ha="center", va="center", size=8, weight="bold", zorder=5)
    axes.text(x, y + 0.05, "\n".join(lines), ha="center", va="top", size=7.5, zorder=5)


def _course(
    flow: Flow, centres: dict[str, Floats], is_two_way: bool
) -> tuple[Floats, Floats, float, Floats]:
    """An arrow's ends, its bend, and the place of its label."""
    start, end = centres[flow.source], centres[flow.target]
    if flow.source == flow.target:
        # Rework is at the upper right of a box, and retries at its lower left.
        ends = np.array([(0.53, 0.05), (0.3, 0.27), (0.85, 0.3)]) * (
            -1 if flow.after_failing else 1
        )
        return (
            start + ends[0],
            start + ends[1],
            1.6,
            start + ends[2] - (0.05, 0.1) * np.array(flow.after_failing),
        )
    across, down = end - start
    # One that passes other stations bends enough to clear them.
    bulge = 0.85 if abs(down) > 1.9 * _ROW else 0.5 if not down else 0.22 * is_two_way
    bulge = -0.55 if flow.after_failing and is_two_way else bulge
    bend = 2 * bulge / math.hypot(across, down)
    return start, end, bend, (start + end) / 2 + bend / 2 * np.array([down, -across])


def _door(
    flow: Flow, centres: dict[str, Floats], layers: Layers
) -> tuple[Floats, Floats, float, Floats]:
    """As `_course`, for the way in, at the upper left of a box, or out, at its lower right."""
    place = flow.source or flow.target
    abreast = next(len(layer) for layer in layers if place in layer)
    offsets = np.array(_DOORS[abreast]) * (1 if flow.source else -1)
    inner, outer, at = centres[place] + offsets
    return (inner, outer, 0, at) if flow.source else (outer, inner, 0, at)


def _dot_places(layers: Layers) -> dict[str, tuple[float, float]]:
    """A column for each layer. A long line winds to and fro, and a crowd fills a grid."""
    if len(layers) <= _MOST_COLUMNS:
        places, left = dict[str, tuple[float, float]](), 0.0
        for layer in layers:
            columns = math.ceil(len(layer) / _MOST_COLUMNS)
            rows = math.ceil(len(layer) / columns)
            places |= {p: (left + n // rows, -(n % rows + 0.5) / rows) for n, p in enumerate(layer)}
            left += 2 * columns
        return places
    in_order = [place for layer in layers for place in layer]
    width = math.ceil(math.sqrt(1.5 * len(in_order)))
    return {
        place: (-(n % width) + width - 1 if n // width % 2 else n % width, -(n // width))
        for n, place in enumerate(in_order)
    }


def _draw_dots(layers: Layers, flows: Sequence[Flow], loads: Loads, axes: drawing.Axes) -> None:
    from matplotlib.collections import LineCollection

    places = _dot_places(layers)
    rates = np.nan_to_num([flow.rate for flow in flows])
    widths = 0.3 + 1.5 * rates / rates.max(initial=1e-300)
    lines = [(places[flow.source], places[flow.target]) for flow in flows]
    axes.add_collection(LineCollection(lines, linewidths=widths, colors=drawing.GREY, alpha=0.5))
    x, y = np.array(list(places.values())).T
    shades = [loads[place][0] if place in loads else 0 for place in places]
    size = float(np.clip(8_000 / len(places), 8, 110))
    dots = axes.scatter(x, y, size, shades, cmap="Blues", vmin=0, vmax=1, zorder=3)
    dots.set(edgecolor=drawing.GREY, linewidth=0.4)
    axes.figure.colorbar(dots, ax=axes, label="Load", shrink=0.8)
    ring = math.sqrt(size) + 5
    for place in filter(places.__contains__, bottlenecks(loads)[:1]):
        label = drawing.literal(f"Highest load: {place}")
        axes.plot(*places[place], "o", ms=ring, mfc="none", mec=drawing.VERMILION, label=label)
    axes.set_axis_off()


def _draw_loads(loads: Loads, axes: drawing.Axes) -> None:
    places, worst = list(loads)[:_MOST_BARS], bottlenecks(loads)
    values = [loads[place][0] for place in places]
    colours = [drawing.VERMILION if place in worst else drawing.SKY for place in places]
    bars = axes.barh(range(len(places)), values, color=colours)
    axes.bar_label(bars, [number(value, 3) for value in values], padding=3, size=8)
    axes.set_yticks(range(len(places)), [drawing.literal(place, 24, 1) for place in places])
    axes.set(xlabel="Load", xlim=(0, 1.1 * max(1, *values)), ylim=(len(places) - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
