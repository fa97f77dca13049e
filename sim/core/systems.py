"""How each kind of system is laid out. Nothing else in the engines asks what kind it has."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from queuetwin.model import InputError, Station, System, TokenLine, TwoBuffer, Uniform

from .layout import UNLIMITED, WHOLE, Layout, Node, Part, Source, Stream, TokenPool, Visit
from .per_system import once_per_system
from .service_times import ServiceScale, service_scales
from .variant import Variant

_DRAWN_IN_ANY_BATCH = 100
_NOT_SIMULATED = ("stations", "classes", "clock", "discipline", "speeds", "join", "population")
_UNIFORM = Uniform(low=0, high=1)


@once_per_system
def layout_of(system: System) -> Layout:
    for feature in system.features():
        if feature.key in _NOT_SIMULATED or feature.type == "unlimited":
            raise InputError("the engines do not take this key", feature.path)
    # A copy, since a layout that held on to its system would keep both in memory for ever.
    return _BUILDERS[system.tag](system.model_copy())


def _station(station: Station) -> Layout:
    count, breakdowns = station.server_count(), station.breakdowns
    labels = tuple(f"_{n + 1}" for n in range(count if station.lists_servers() else 0))
    layout = Layout([Part(servers=count)], server_labels=labels)
    shapes, scales = service_scales(station)
    # Servers draw for themselves where a service belongs to no one customer.
    work = shapes[0] if len(shapes) == 1 and station.group is None else None
    node = Node(
        station,
        scales,
        shapes=[
            layout.add_stream(Stream(f"server shape {n}", shape, True, len(shapes)))
            for n, shape in enumerate(shapes if station.jockeying or not work else ())
        ],
        choices=layout.stream_for("server choice", _UNIFORM if station.weights else None),
        up=layout.stream_for("up", breakdowns.up if breakdowns else None, burst=count),
        down=layout.stream_for("down", breakdowns.down if breakdowns else None, delays=True),
        simulator=station.simulator if isinstance(station, Variant) else None,
    )
    layout.nodes, layout.visits = [node], [Visit(0, (WHOLE,), (WHOLE,))]

    def source(prefix: str, **keys: Any) -> Source:
        return Source(
            visit=0,
            work=layout.stream_for(f"{prefix}service", work, delays=True),
            patience=layout.stream_for(f"{prefix}patience", station.patience),
            **keys,
        )

    if station.initial:
        layout.sources.append(source("initial ", initial=station.initial))
    arrivals = source(
        "",
        gaps=layout.stream_for("arrivals", station.arrivals),
        sizes=layout.stream_for("batch", station.batch),
        most_drawn=max(station.largest_count("in_system") or UNLIMITED, _DRAWN_IN_ANY_BATCH),
    )
    layout.sources.append(arrivals)
    return layout


def _token_line(line: TokenLine) -> Layout:
    """Stations in series. To the measures, the tokens are the servers of the whole."""
    renamed = {
        "mean_in_queue": "mean_awaiting_token",
        "mean_in_service": "mean_tokens_held",
        "all_busy": "no_token",
    }
    whole, count = Part("{}", line.tokens, line.tokens, renamed), len(line.stages)
    if count == 1:  # The tokens then do no more than limit the servers in use.
        servers, room = min(line.tokens, *line.stage_servers()), line.most_in_system()
        alone = Station(
            unit=line.unit, arrivals=line.arrivals, service=line.stages[0], servers=servers
        )
        # Unchecked, since tokens and waiting room together may pass the limit on a capacity.
        alone = Station.model_construct(**(dict(alone) | {"capacity": room}))
        return replace(_station(alone), parts=[whole])
    pool = TokenPool(line.tokens, line.most_in_system() or UNLIMITED)
    layout = Layout([whole], entry_parts=(WHOLE,), pool=pool)
    for node, stage in enumerate(reversed(range(count))):
        time, servers = line.stages[stage], line.stage_servers()[stage]
        keys = Station(unit=line.unit, arrivals=line.arrivals, service=time, servers=servers)
        layout.nodes.append(Node(keys, [ServiceScale()] * servers, shapes=[]))
        work = layout.stream_for(f"service {stage + 1}" if stage else "service", time, True, count)
        waits = () if stage else (WHOLE,)
        layout.visits.append(Visit(node, (), waits, work=work, next=node - 1 if node else None))
    layout.sources = [Source(count - 1, layout.stream_for("arrivals", line.arrivals), work=work)]
    return layout


def _two_buffer(system: TwoBuffer) -> Layout:
    """One station with two classes. To the measures, each kind of service is a server."""
    layout = Layout([Part(), Part("{}_a"), Part("{}_b")], server_labels=("_a", "_b", "_ab"))
    times = {"a": system.service_a, "b": system.service_b, "ab": system.service_ab}
    shapes = [layout.add_stream(Stream(f"service {k}", time, True)) for k, time in times.items()]
    keys = Station(unit=system.unit, arrivals=system.service_a, service=system.service_a)
    layout.nodes = [Node(keys, [ServiceScale()], shapes, pairing=system)]
    layout.visits = [Visit(0, (WHOLE, 1 + kind), (1 + kind,), kind) for kind in (0, 1)]
    if system.arrivals:
        layout.sources = [Source(0, layout.stream_for("arrivals", system.arrivals), marked=True)]
    else:
        layout.sources = [
            Source(0, layout.stream_for("arrivals a", system.arrivals_a)),
            Source(1, layout.stream_for("arrivals b", system.arrivals_b)),
        ]
    return layout


_BUILDERS: dict[str, Callable[[Any], Layout]] = {
    Station.tag: _station,
    TokenLine.tag: _token_line,
    TwoBuffer.tag: _two_buffer,
}
