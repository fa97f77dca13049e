"""How each kind of system is laid out. Nothing else in the engines asks what kind it has."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from queuetwin.model import MarkovModel, Network, Station, System, TokenLine, TwoBuffer

from .layout import UNLIMITED, WHOLE, Layout, Node, Part, Source, Stream, TokenPool, Visit
from .per_system import once_per_system
from .service_times import ServiceScale
from .stations import lay_out_stations
from .variant import simulators_of, stage_name


@once_per_system
def layout_of(system: System) -> Layout:
    if isinstance(system, MarkovModel):
        system.refuse_as_queue()
    # A copy, since a layout that held on to its system would keep both in memory for ever.
    return _BUILDERS[system.tag](system.model_copy())


def _token_line(line: TokenLine) -> Layout:
    """Stations in series. To the measures, the tokens are the servers of the whole."""
    renamed = {
        "mean_in_queue": "mean_awaiting_token",
        "mean_in_service": "mean_tokens_held",
        "all_busy": "no_token",
    }
    whole, count = Part(servers=line.tokens, tokens=line.tokens, renamed=renamed), len(line.stages)
    simulators = simulators_of(line)
    if count == 1:  # The tokens then do no more than limit the servers in use.
        servers = min(line.tokens, *line.stage_servers())
        alone = Station(
            unit=line.unit, arrivals=line.arrivals, service=line.stages[0], servers=servers
        )
        # Tokens and waiting room together may be more than a `capacity` can be given as.
        keys = dict(alone._given()) | {"capacity": line.most_in_system()}
        layout = replace(lay_out_stations(Station.model_construct(**keys)), parts=[whole])
        for name, simulator in simulators.items():
            layout.nodes = [replace(layout.nodes[0], name=name, simulator=simulator)]
        return layout
    layout = Layout([whole], tokens=TokenPool(line.tokens, line.most_in_system() or UNLIMITED))
    for node, stage in enumerate(reversed(range(count))):
        time, servers = line.stages[stage], line.stage_servers()[stage]
        station = Station(unit=line.unit, arrivals=line.arrivals, service=time, servers=servers)
        scales, name = [ServiceScale()] * servers, stage_name(stage)
        layout.nodes.append(Node(station, scales, [], name, simulator=simulators.get(name)))
        work = layout.stream_for(f"service {stage + 1}" if stage else "service", time, True, count)
        visit = Visit(node, (), () if stage else (WHOLE,), (WHOLE,), work=work)
        layout.visits.append(replace(visit, targets=(node - 1,), bounds=(1.0,)) if node else visit)
    layout.sources = [Source(count - 1, layout.stream_for("arrivals", line.arrivals))]
    return layout


def _two_buffer(system: TwoBuffer) -> Layout:
    """One station with two classes. To the measures, each kind of service is a server."""
    times = {"a": system.service_a, "b": system.service_b, "ab": system.service_ab}
    layout = Layout([Part(), Part(suffix="_a"), Part(suffix="_b")])
    layout.listed = [(WHOLE, f"_{kind}") for kind in times]
    shapes = [layout.add_stream(Stream(f"service {k}", time, True)) for k, time in times.items()]
    keys = Station(unit=system.unit, arrivals=system.service_a, service=system.service_a)
    layout.nodes = [Node(keys, [ServiceScale()], shapes, part=WHOLE, levels=2, pairing=system)]
    layout.visits = [Visit(0, (WHOLE, 1 + n), (1 + n,), kind="ab"[n], level=n) for n in (0, 1)]
    if system.arrivals:
        layout.sources = [Source(0, layout.stream_for("arrivals", system.arrivals), marked=True)]
    else:
        layout.sources = [
            Source(0, layout.stream_for("arrivals a", system.arrivals_a)),
            Source(1, layout.stream_for("arrivals b", system.arrivals_b)),
        ]
    return layout


_BUILDERS: dict[str, Callable[[Any], Layout]] = {
    Station.tag: lay_out_stations,
    Network.tag: lay_out_stations,
    TokenLine.tag: _token_line,
    TwoBuffer.tag: _two_buffer,
}
