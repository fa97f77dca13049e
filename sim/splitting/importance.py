"""The importance function: the count that leads to a rare event, and the bins of states."""

import math

from queuetwin.model import System
from queuetwin.model.measures import parse_name, split_entry
from queuetwin.sim.core import splitting_plan as plan
from queuetwin.sim.core.layout import WHOLE, Layout
from queuetwin.sim.core.splitting_plan import Axis, RareEvent, Term
from queuetwin.sim.core.systems import layout_of

from .axes import place_of, reached, side_axes

_MOST_BINS = 2**20
_FEWEST_COUNT_BINS, _MOST_COUNT_BINS = 48, 1_024
_SPARE_ROWS = 32


def rare_events_for(system: System, entry: str, usual: int) -> list[RareEvent]:
    """The terms that add up to a probability: for a loss, one for each station that can lose.

    About `usual` customers are present, so an entry far below that is rare too.
    """
    (name, index), layout = split_entry(entry), layout_of(system)
    stem = parse_name(name).stem
    part = next(n for n, part in enumerate(layout.parts) if part.name_of(stem) == name)
    if stem == "loss_probability":
        return [
            _rare_event(system, scored, *_count_at_loss(system, scored), 0)._replace(offered=part)
            for scored in layout.parts[part].members or [part]
            if _can_lose(system, scored)
        ]
    counted = Term(plan.WAITING if stem == "in_queue" else plan.IN_PART, part)
    count, goal = _count_at_entry(layout, part, stem, index[0])
    rare_event = _rare_event(system, part, count, goal, max(usual - goal, 1))._replace(
        score=plan.ARRIVALS_AT if stem == "seen_by_arrivals" else plan.TIME_AT,
        counted=(counted,) if part or stem == "in_queue" else (Term(plan.IN_SYSTEM),),
        entry=index[0],
    )
    return [rare_event]


def _can_lose(system: System, part: int) -> bool:
    layout = layout_of(system)
    if layout.parts[part].name_of("loss_probability") in system.constant_measures():
        return False
    place = place_of(layout, part)
    if place is None or not layout.is_network():
        return True
    entries = {layout.visits[s.visit].node for s in layout.sources if s.gaps is not None}
    is_entry = place in entries | reached(layout, entries, only_past_junctions=True)
    keys = layout.nodes[place].keys
    return keys.has_limit() and (is_entry or keys.when_full == "lose")


def _count_at_loss(system: System, part: int) -> tuple[tuple[Term, ...], int]:
    """The count that leads to a loss, and its value there."""
    layout = layout_of(system)
    place = place_of(layout, part)
    if place is None:
        return (Term(plan.IN_SYSTEM),), system.largest_count("in_system") or 1
    keys = layout.nodes[place].keys
    if layout.nodes[place].pairing:
        room = system.largest_count(layout.parts[part].name_of("in_queue"))
        return _count_at_entry(layout, part, "in_queue", room or 0)
    if keys.group and keys.waiting_room is not None:
        return _count_at_entry(layout, part, "in_queue", keys.waiting_room)
    return (Term(plan.AT_STATION, place),), keys.most_by_room() or 1


def _count_at_entry(layout: Layout, part: int, stem: str, n: int) -> tuple[tuple[Term, ...], int]:
    """The way to a long queue leads through busy servers, so it counts them too."""
    place = place_of(layout, part)
    if place is None:
        return (Term(plan.IN_SYSTEM),), n
    node, own = layout.nodes[place], layout.nodes[place].part or WHOLE
    if stem != "in_queue" or node.keys.has_server_for_each():
        return (Term(plan.AT_STATION, place),), n
    waiting = Term(plan.WAITING, part if node.pairing else own)
    return (waiting, Term(plan.BUSY, own)), n + node.keys.server_count()


def _rare_event(
    system: System, part: int, count: tuple[Term, ...], goal: int, beyond: int
) -> RareEvent:
    """The side axes come in order of need. Those that there is no room for are left out."""
    span, sides = goal + beyond, list[Axis]()
    for axis in side_axes(layout_of(system), part, count):
        if math.prod(a.size for a in (*sides, axis)) * min(span, _FEWEST_COUNT_BINS) <= _MOST_BINS:
            sides.append(axis)
    most = min(_MOST_BINS // math.prod(axis.size for axis in sides), _MOST_COUNT_BINS)
    width = math.ceil((span + 1) / max(most, 1))
    bound = system.largest_count("in_system")
    rows = 2 * span + _SPARE_ROWS if bound is None else min(bound, 4 * span + _SPARE_ROWS) + 2
    return RareEvent(
        (Axis(count, span // width + 1, width), *sides), goal, rows, plan.REFUSALS, part
    )
