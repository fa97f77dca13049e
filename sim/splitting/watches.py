"""Which probabilities splitting takes, and the coordinates of the state that lead to each."""

import math
from collections.abc import Iterator

from queuetwin.model import InputError, MarkovArrivals, System, Time
from queuetwin.model.measures import parse_name, split_entry
from queuetwin.sim.core.layout import WHOLE, Layout, Node
from queuetwin.sim.core.systems import layout_of
from queuetwin.sim.core.variant import Variant

from . import plan
from .plan import Axis, Term, Watch

_LISTS = ("in_system", "in_queue", "seen_by_arrivals")
_MOST_BINS = 2**20
_FEWEST_COUNT_BINS, _MOST_COUNT_BINS = 48, 1_024
_OTHER_BINS, _AGE_BINS, _DOWN_BINS = 48, 48, 8
_SPARE_ROWS = 32


def obstacle(system: System, engine: str) -> str | None:
    """Why no probability of this scenario can be found by splitting, if none can."""
    if isinstance(system, Variant) or engine != "fast":
        own = "a simulator of your own" if isinstance(system, Variant) else "SimPy"
        return f"splitting copies the state of a run, which the 'fast' engine can do but not {own}"
    if system.traces() or system.timetable():
        return "splitting needs a steady state, which a queue with a trace or a clock has not"
    return None


def can_split(entry: str) -> bool:
    name, index = split_entry(entry)
    parsed = parse_name(name)
    is_taken = parsed.stem == "loss_probability" or (parsed.stem in _LISTS and len(index) == 1)
    return is_taken and not parsed.by_interval


def check_rare(system: System, entry: str, engine: str) -> None:
    """Refuse what splitting cannot estimate, and say what it can."""
    if reason := obstacle(system, engine):
        raise InputError(reason, "rare")
    name = split_entry(entry)[0]
    if not can_split(entry) or not system.has_measure(name):
        names = [n for n in system.measure_names() if can_split(n) or can_split(f"{n}[0]")]
        shown = ", ".join(n if can_split(n) else f"{n}[n]" for n in names[:12])
        more = ", and the like" * (len(names) > 12)
        raise InputError(f"splitting cannot estimate '{entry}'; it takes {shown}{more}", "rare")
    system.check_entry(entry, "rare")


def watches_for(system: System, entry: str, usual: int) -> list[Watch]:
    """The terms that add up to a probability: for a loss, one for each station that can lose.

    About `usual` customers are present, so an entry far below that is rare too.
    """
    (name, index), layout = split_entry(entry), layout_of(system)
    stem = parse_name(name).stem
    part = next(n for n, part in enumerate(layout.parts) if part.name_of(stem) == name)
    if stem == "loss_probability":
        return [
            _watch(system, scored, None, score=plan.REFUSALS, scored=scored, offered=part)
            for scored in layout.parts[part].members or [part]
            if _can_lose(system, layout, scored)
        ]
    kind = plan.WAITING if stem == "in_queue" else plan.IN_PART if part else plan.IN_SYSTEM
    score = plan.ARRIVALS_AT if stem == "seen_by_arrivals" else plan.TIME_AT
    counted = (Term(kind, part),)
    return [_watch(system, part, (stem, max(index[0], usual)), score=score, counted=counted, entry=index[0])]


def _place_of(layout: Layout, part: int) -> int | None:
    """The station that a part belongs to; None for the whole of a line or a network."""
    return next((visit.node for visit in layout.visits if part in visit.parts), None)


def _can_lose(system: System, layout: Layout, part: int) -> bool:
    if layout.parts[part].name_of("loss_probability") in system.constant_measures():
        return False
    place = _place_of(layout, part)
    if place is None or not layout.is_network():
        return True
    visits = [layout.visits[source.visit] for source in layout.sources if source.gaps is not None]
    from_outside = {*(v.node for v in visits if part in v.parts)}
    from_outside |= _reached(layout, {v.node for v in visits}, through_junctions=True)
    keys = layout.nodes[place].keys
    return keys.has_limit() and (keys.when_full == "lose" or place in from_outside)


def _reached(layout: Layout, places: set[int], through_junctions: bool) -> set[int]:
    """The stations that customers come to from these: past junctions, or else past any."""
    found: set[int] = set()
    while places := {
        layout.visits[target].node
        for visit in layout.visits
        if visit.node in places
        and (not through_junctions or layout.nodes[visit.node].keys.is_junction())
        for target in visit.targets
    } - found:
        found |= places
    return found


def _watch(system: System, part: int, listed: tuple[str, int] | None, **score: object) -> Watch:
    """The axes are in order of need. Those that there is no room for are left out."""
    layout = layout_of(system)
    count, span = _count(system, layout, part, listed)
    sides: list[Axis] = []
    for axis in _side_axes(layout, part, count):
        if math.prod(a.size for a in (*sides, axis)) * min(span, _FEWEST_COUNT_BINS) <= _MOST_BINS:
            sides.append(axis)
    most = min(_MOST_BINS // math.prod(axis.size for axis in sides), _MOST_COUNT_BINS)
    width = math.ceil((span + 1) / most)
    axes = Axis(count, span // width + 1, width), *sides
    bound = system.largest_count("in_system")
    rows = 2 * span + _SPARE_ROWS if bound is None else min(bound, 4 * span + _SPARE_ROWS) + 2
    return Watch(axes, rows, **score)  # type: ignore[arg-type]


def _count(
    system: System, layout: Layout, part: int, listed: tuple[str, int] | None
) -> tuple[tuple[Term, ...], int]:
    """The count that leads to the event, and its value there or just beyond."""
    place, (stem, entry) = _place_of(layout, part), listed or ("", 0)
    if place is None:
        return (Term(plan.IN_SYSTEM),), entry + 1 if listed else layout.pool[1]  # type: ignore[index]
    node = layout.nodes[place]
    keys, own = node.keys, node.part or WHOLE
    if node.pairing:
        room = system.largest_count(layout.parts[part].name_of("in_queue"))
        return (Term(plan.WAITING, part), Term(plan.BUSY)), 1 + (entry + 1 if listed else room or 0)
    if stem == "in_queue" or (not listed and keys.group and keys.waiting_room is not None):
        servers = 0 if keys.serves_all() else keys.server_count()
        waiting = entry + 1 if listed else keys.waiting_room or 0
        return (Term(plan.WAITING, own), Term(plan.BUSY, own)), servers + waiting
    most = keys.most_by_room() or system.largest_count("in_system") or 1
    return (Term(plan.AT_STATION, place),), entry + 1 if listed else most


def _side_axes(layout: Layout, part: int, count: tuple[Term, ...]) -> Iterator[Axis]:
    """What else decides the chance of going on from a count."""
    place, nodes = _place_of(layout, part), layout.nodes
    for index, source in enumerate(layout.sources):
        law = None if source.gaps is None else layout.streams[source.gaps].law
        if isinstance(law, MarkovArrivals) and law.phase_count() > 1:
            yield Axis((Term(plan.PHASE, index),), law.phase_count())
    near, far = _neighbours(layout, place)
    timed = [n for n in ([] if place is None else [place]) if _has_memory(layout, n, 0)]
    timed += [n for n in (*near, *far) if _has_memory(layout, n, 1)]
    others = [[Term(plan.AT_STATION, n) for n in places] for places in (near, far)]
    if place is not None:
        others.insert(0, _others_at(layout, place, part, count))
    first, *rest = [Axis(tuple(terms), _OTHER_BINS, 0) for terms in others if terms] or [None]
    yield from [first] if first else []
    if failing := [n for n in (place, *near, *far) if n is not None and nodes[n].keys.breakdowns]:
        most = sum(len(nodes[n].scales) for n in failing)
        width = math.ceil((most + 1) / (4 * _DOWN_BINS))
        yield Axis(tuple(Term(plan.DOWN, n) for n in failing), most // width + 1, width)
    if timed:
        yield Axis(tuple(Term(plan.AGE, n) for n in timed), _AGE_BINS)
    yield from filter(None, rest)


def _neighbours(layout: Layout, place: int | None) -> tuple[list[int], list[int]]:
    """The stations that can flood this one or block it: those next to it, and the others.

    For the whole of a line or a network, the busiest station and no other.
    """
    nodes = layout.nodes
    serving = [n for n, node in enumerate(nodes) if not node.keys.is_junction() and n != place]
    if place is None:
        return [max(serving, key=lambda n: _time_per_customer(layout, n))], []
    feeding = {n for n in serving if place in _reached(layout, {n}, False)}
    blocking = {
        n
        for n in _reached(layout, {place}, False) - {place}
        if nodes[n].keys.has_limit() and nodes[n].keys.when_full == "block"
    }
    near = {
        n
        for visit in layout.visits
        for target in visit.targets
        for n in ({visit.node, layout.visits[target].node})
        if place in (visit.node, layout.visits[target].node)
    }
    return sorted((feeding | blocking) & near), sorted((feeding | blocking) - near)


def _time_per_customer(layout: Layout, place: int) -> float:
    node = layout.nodes[place]
    return max(law.expected() for law in _delays(layout, place)) / node.keys.server_count()


def _others_at(layout: Layout, place: int, part: int, count: tuple[Term, ...]) -> list[Term]:
    """At the station itself: the other buffer, those in groups, or the class that is slowest."""
    node = layout.nodes[place]
    if node.pairing:
        return [Term(plan.WAITING, visit.parts[1]) for visit in layout.visits if part not in visit.parts]
    if node.keys.group:
        is_whole = count[0].kind == plan.AT_STATION
        return [Term(plan.WAITING, node.part or WHOLE) if is_whole else Term(plan.AT_STATION, place)]
    means = {
        visit.parts[-1]: layout.streams[visit.work].law.expected()  # type: ignore[union-attr]
        for visit in layout.visits
        if visit.node == place and visit.kind and visit.work is not None
    }
    if len(set(means.values())) < 2:
        return []
    return [Term(plan.IN_PART, max(means, key=means.__getitem__))]


def _delays(layout: Layout, place: int) -> list[Time]:
    """The laws of a station's services and repairs."""
    node: Node = layout.nodes[place]
    streams = [*node.shapes, node.down, *(v.work for v in layout.visits if v.node == place)]
    laws = [layout.streams[stream].law for stream in streams if stream is not None]
    return [law for law in laws if isinstance(law, Time)]


def _has_memory(layout: Layout, place: int, least_scv: float) -> bool:
    """Whether the age of a service or a repair there says much about its rest."""
    return any(
        law.phase_count() != 1 and law.moment(2) >= (1 + least_scv) * law.expected() ** 2 * 0.999
        for law in _delays(layout, place)
    )
