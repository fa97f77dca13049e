"""Running a job on the SimPy simulators: slices, fresh starts, and time spent in each state."""

import time
from collections.abc import Callable
from typing import Any, Protocol

from queuetwin.model import Station, TokenLine, TwoBuffer
from queuetwin.sim.core.job import Job, Tallies
from queuetwin.sim.core.markov_walk import interpreted_walk
from queuetwin.sim.core.readout import read_out
from queuetwin.sim.core.station_draws import station_streams
from queuetwin.sim.core.streams import Streams
from queuetwin.sim.core.timeline import timeline_of

from .clock import NEVER, Clock
from .draws import Draws, StoppedError
from .station import StationSimulator
from .token_line import TokenLineSimulator
from .two_buffer import TwoBufferSimulator
from .watch import State, TooManyPresentError, Watch

_EVENTS_PER_POLL = 50
_SECONDS_PER_POLL = 0.01
_MOST_BACKLOG = 4_000


class Simulator(Protocol):
    def state(self) -> State:
        """The few counts that the time averages depend on."""

    def can_go_on(self) -> bool:
        """Whether anyone will ever leave, if nobody else arrives."""

    @property
    def levels(self) -> Callable[..., dict[str, int]]:
        """From the counts of a state to the value of each level and list of the sheet."""


_SIMULATORS: dict[str, tuple[Callable[..., Simulator], Callable[[Streams, Any], object]]] = {
    Station.tag: (StationSimulator, station_streams),
    TwoBuffer.tag: (TwoBufferSimulator, Streams.of_two_buffer),
    TokenLine.tag: (TokenLineSimulator, Streams.of_token_line),
}


class Run:
    def __init__(self, job: Job, watch: Watch, should_stop: Callable[[], bool]) -> None:
        self.job, self.watch, self.should_stop = job, watch, should_stop
        self.timeline, self.next_poll = timeline_of(job), 0.0
        self.build, streams_of = _SIMULATORS[job.system.tag]
        self.streams = streams_of(Streams(job, self.timeline, interpreted_walk), job.system)
        self.draws = Draws(self.timeline.per_unit, should_stop)

    def run(self) -> None:
        fresh_start = self.follow if self.job.mode == "transient" else self.replay
        if self.job.mode == "steady":
            self.begin()
        for count in self.job.slices.tolist():
            if self.job.mode == "steady":
                self.advance(last_epoch=self.watch.epochs + count)
            else:
                for _ in range(count):
                    fresh_start()
            if count:
                self.add_up()
            self.watch.slice += 1

    def begin(self) -> None:
        self.watch.begin(measuring=self.job.mode != "transient")
        self.env = Clock()
        self.simulator = self.build(self.env, self.job.system, self.streams, self.draws, self.watch)

    def follow(self) -> None:
        """One start, observed at each of the times asked for."""
        self.begin()
        for position, tick in enumerate(self.timeline.stops.tolist()):
            self.advance(last_tick=int(tick))
            self.watch.observe(position)

    def replay(self) -> None:
        """One start, measured to the end of the trace and then left to drain."""
        self.begin()
        watch, end = self.watch, int(self.timeline.horizon())
        self.advance(last_tick=end)
        watch.time_in[self.simulator.state()] += end - watch.now
        watch.now = end
        self.add_up()
        watch.measuring = False
        self.env.stop_arrivals()
        while self.simulator.can_go_on():
            watch.now = self.env.agenda[0][0]
            self.env.step()
            self.poll()
        self.add_up()
        watch.sheet.totals["stranded"][watch.slice] += watch.present

    def advance(self, last_tick: int = NEVER - 1, last_epoch: int = -1) -> None:
        """Step to the end of `last_tick`, or to just after `last_epoch`."""
        watch, time_in, state = self.watch, self.watch.time_in, self.simulator.state
        agenda, step = self.env.agenda, self.env.step
        while True:
            self.poll()
            for _ in range(_EVENTS_PER_POLL):
                tick = agenda[0][0]
                if tick > last_tick or watch.epochs == last_epoch:
                    return
                time_in[state()] += tick - watch.now
                watch.now = tick
                step()

    def poll(self) -> None:
        if time.monotonic() >= self.next_poll:
            self.next_poll = time.monotonic() + _SECONDS_PER_POLL
            if self.should_stop():
                raise StoppedError
        if self.watch.backlog() > _MOST_BACKLOG:
            self.add_up()

    def add_up(self) -> None:
        self.watch.add_up(self.simulator.levels)


def run_simpy(job: Job, should_stop: Callable[[], bool]) -> Tallies:
    timeline, overflowed = timeline_of(job), False
    watch = Watch(job, timeline)
    try:
        Run(job, watch, should_stop).run()
    except StoppedError:
        pass
    except TooManyPresentError:
        overflowed = True
    return read_out(job, timeline, watch.sheet, watch.slice, overflowed)
