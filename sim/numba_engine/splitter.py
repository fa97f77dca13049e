"""The tables with which a kernel splits paths."""

import numpy as np

from queuetwin.model import Batch, Exponential, MarkovArrivals, System, Time, Uniform
from queuetwin.sim.core.hazards import NO_HAZARD, hazard_of
from queuetwin.sim.core.layout import Layout, Source, Stream
from queuetwin.sim.core.markov_walk import jumps_of
from queuetwin.sim.core.per_system import once_per_system
from queuetwin.sim.core.splitting_plan import DEEPEST, Plan, RareEvent, Scores
from queuetwin.sim.core.sums import Records
from queuetwin.sim.core.systems import layout_of

from .initial_tables import table_from
from .kernel import splitting_state as records
from .kernel.splitting.epochs import STEP
from .pointers import pointer_to
from .tables import Tables

_UNIT = Exponential(rate=1)
_CHANGING = (
    *("sources", "stations", "servers", "parts", "customers", "details", "trips", "spare"),
    *("timers", "deadlines"),
)


def streams_for_splitting(layout: Layout, rows: int) -> list[Stream]:
    """Two more streams serve the splitter itself."""
    timers = 2 * rows + sum(2 * len(node.scales) for node in layout.nodes)
    timers += sum(max(source.population, 1) for source in layout.sources)
    timers += 2 * rows * sum(node.keys.has_server_for_each() for node in layout.nodes)
    return [
        *map(_as_drawn, layout.streams),
        Stream("rest", _UNIT, burst=timers + 2),
        Stream("jump", Uniform(low=0, high=1)),
    ]


def _as_drawn(stream: Stream) -> Stream:
    """A Markovian process draws its stays."""
    return stream._replace(law=_UNIT) if isinstance(stream.law, MarkovArrivals) else stream


class Splitter:
    def __init__(self, system: System, plan: Plan, tables: Tables) -> None:
        """For `tables` that will not grow again."""
        layout, rare_event = layout_of(system), plan.rare_event
        fixed, self._lists = _fixed_tables(system, rare_event)
        own = self._own_tables(layout, tables)
        changing = [*(tables.arrays[name] for name in _CHANGING), *tables.of_stations()]
        saved = [table.view(np.int64) for table in (*changing, *own.values()) if len(table)]
        words = sum(map(len, saved))
        self._visits = np.zeros(rare_event.bin_count(), records.VISITS)
        self._tables = own | fixed
        self._tables |= {
            "levels": plan.levels,
            "count_levels": plan.count_levels,
            "visits": self._visits,
            "saved": np.array(list(map(pointer_to, saved))),
            "copies": np.empty(words * DEEPEST, np.int64),  # Only the frames used take memory.
            "frames": np.zeros(DEEPEST, records.FRAME),
        }
        own["phases"][:] = np.maximum(fixed["processes"]["mean_stay"]["size"] - 1, 0)
        splitter = np.zeros(1, records.SPLITTER)
        for name, table in self._tables.items():
            splitter[name] = pointer_to(table)[0], len(table)
        for name in ("score", "scored", "offered", "entry"):
            splitter[name] = getattr(rare_event, name)
        splitter["exponentials"], splitter["uniforms"] = len(layout.streams) + np.arange(2)
        splitter["words"], self.record = words, splitter[0]
        tables.hold(splitter=splitter)

    @staticmethod
    def _own_tables(layout: Layout, tables: Tables) -> dict[str, Records]:
        arrays, stations = tables.arrays, [node.keys for node in layout.nodes]
        resumes = any(station.preemption == "resume" for station in stations)
        lengths = {
            "gaps": len(arrays["source_of"]),
            "services": len(arrays["servers"]),
            "breakdowns": len(arrays["servers"]) * any(station.breakdowns for station in stations),
            "displaced": len(arrays["details"]) * resumes,
        }
        return {name: np.zeros(length, records.DRAWN) for name, length in lengths.items()} | {
            "path": np.zeros(1, records.PATH),
            "phases": np.zeros(len(layout.sources), np.int64),
        }

    def scores(self, is_whole: bool) -> Scores:
        bins = np.flatnonzero(self._visits["count"])
        top, bottom, hits, weighted_hits, events, epochs = (
            self.record[name].item()
            for name in ("top", "bottom", "hits", "weighted_hits", "events", "epochs")
        )
        visits, weights = self._visits["count"][bins], self._visits["weight"][bins]
        return Scores(
            top, bottom, hits, weighted_hits, bins, visits, weights, events, int(epochs), is_whole
        )


@once_per_system
def _fixed_tables(
    system: System, rare_event: RareEvent
) -> tuple[dict[str, Records], list[Records]]:
    """The tables that no job changes, and the lists that they point to."""
    layout, lists = layout_of(system), list[Records]()
    span = rare_event.axes[0].size * rare_event.axes[0].width
    processes = [_process(layout, source, span) for source in layout.sources]
    return {
        "counted": np.array(list(rare_event.counted), records.TERM),
        "axes": table_from(records.AXIS, [axis._asdict() for axis in rare_event.axes], lists),
        "weights": 0.5 ** np.arange(DEEPEST + 1),
        "hazards": table_from(records.HAZARD, _hazards(layout), lists),
        "processes": table_from(records.PROCESS, processes, lists),
    }, lists


def _hazards(layout: Layout) -> list[dict[str, object]]:
    rows, timed = [], layout.timed_streams()
    for index, stream in enumerate(layout.streams):
        law = _as_drawn(stream).law
        assert isinstance(law, Time | Batch)
        table = hazard_of(law) if index in timed or isinstance(law, Batch) else NO_HAZARD
        rows.append(table._asdict() | {"mean": law.expected()})
    return rows


def _process(layout: Layout, source: Source, span: int) -> dict[str, Records]:
    process = dict.fromkeys(records.PROCESS.names or (), np.empty(0))
    law = None if source.gaps is None else layout.streams[source.gaps].law
    if isinstance(law, MarkovArrivals):
        process |= {name: table.ravel() for name, table in jumps_of(law)._asdict().items()}
    if source.sizes is not None:
        batch = layout.streams[source.sizes].law
        assert isinstance(batch, Batch)
        table, last = hazard_of(batch), min(batch.support()[1] or span, span)
        sizes = np.ceil(np.interp(STEP * np.arange(DEEPEST) + 1e-12, table.hazards, table.times))
        process["sizes"] = sizes[: np.searchsorted(sizes, last) + 1]
    return process
