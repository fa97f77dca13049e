"""Pools in the drawing of a network: a mark on each station that draws on one, and a legend."""

from collections.abc import Mapping

from queuetwin.model import Floats, Network
from queuetwin.render.readings.traffic import bottlenecks
from queuetwin.render.text.clauses import size_phrase
from queuetwin.render.text.wording import number

from . import drawing

_MOST_POOLS = 6
_STEP, _LINE = 0.13, 0.2  # inches


def pools_caption(network: Network) -> str:
    routing = network.routing()
    if not routing.pools:
        return ""
    caption = " A station has the mark of each pool that it draws on. A pool's load is the share "
    caption += "of its units in use."
    caption += " An open mark is for units that are kept." * any(v.keeps for v in routing.visits)
    return caption + f" The first {_MOST_POOLS} are shown." * (len(routing.pools) > _MOST_POOLS)


def legend_height(network: Network) -> float:
    return _LINE * min(len(network.routing().pools), _MOST_POOLS)


def mark_pools(
    axes: drawing.Axes, network: Network, corners: Mapping[str, Floats], loads: Mapping[str, Floats]
) -> None:
    """The marks run along the top of each box, from its upper left corner."""
    routing, worst = network.routing(), bottlenecks(dict(loads))
    marks = dict.fromkeys(corners, 0)
    for order, (pool, sizes) in enumerate(list(routing.pools.items())[:_MOST_POOLS]):
        style = drawing.series(order + 2) | {"linestyle": "none", "markersize": 6.5, "zorder": 6}
        label = f"{pool}: a pool of {size_phrase(sizes)}"
        label += f", load {number(loads[pool][0], 2)}" if pool in loads else ""
        label += " (the highest)" * (worst == [pool])
        axes.plot([], [], label=drawing.literal(label, 60, 1), **style)
        for place, visits in routing.at.items():
            if any(pool in request for visit in visits for request in visit.requests()):
                is_kept = any(pool in visit.keeps for visit in visits)
                x, y = corners[place] + (0.1 + _STEP * marks[place], 0.02)
                axes.plot(x, y, markerfacecolor="white" if is_kept else style["color"], **style)
                marks[place] += 1
    if routing.pools:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0))
