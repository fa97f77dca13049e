"""Running a job on the SimPy simulators: slices, fresh starts, and time spent in each state."""

from collections.abc import Callable
from typing import Any, Protocol

from ..model import Station, TokenLine, TwoBuffer
from .job import Job, Tallies
from .markov_walk import interpreted_walk
from .readout import read_out
from .simpy_clock import Clock
from .simpy_draws import Draws, StoppedError
from .simpy_station import StationSimulator
from .simpy_token_line import TokenLineSimulator
from .simpy_two_buffer import TwoBufferSimulator
from .simpy_watch import Entry, State, TooManyPresentError, Watch
from .station_draws import station_streams
from .streams import Streams
from .timeline import timeline_of

_EVENTS_PER_POLL = 250
_MOST_STATES_KEPT = 2_000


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


class _Run:
    def __init__(self, job: Job, should_stop: Callable[[], bool], log: list[Entry] | None) -> None:
        self.job, self.should_stop, self.timeline = job, should_stop, timeline_of(job)
        self.build, streams_of = _SIMULATORS[job.system.tag]
        self.streams = streams_of(Streams(job, self.timeline, interpreted_walk), job.system)
        self.draws = Draws(self.timeline.per_unit, should_stop)
        self.watch = Watch(job, self.timeline, log)
        self.until_poll = 0

    def run(self) -> None:
        fresh_start = self.follow if self.job.mode == "transient" else self.replay
        if self.job.mode == "steady":
            self.begin()
        for count in self.job.slices.tolist():
            if self.job.mode == "steady":
                while self.watch.epochs < count:
                    self.step()
            else:
                for _ in range(count):
                    fresh_start()
            self.watch.close_slice(self.simulator.levels)

    def begin(self) -> None:
        self.poll()
        self.watch.begin(measuring=self.job.mode != "transient")
        self.env = Clock(self.timeline.horizon())
        self.simulator = self.build(self.env, self.job.system, self.streams, self.draws, self.watch)

    def follow(self) -> None:
        """One start, observed at each of the times asked for."""
        self.begin()
        for position, tick in enumerate(self.timeline.stops.tolist()):
            while self.env.peek() <= tick:
                self.step()
            self.watch.observe(position)

    def replay(self) -> None:
        """One start, measured to the end of the trace and then left to drain."""
        self.begin()
        watch, end = self.watch, int(self.timeline.horizon())
        while self.env.peek() <= end:
            self.step()
        watch.time_in[self.simulator.state()] += end - watch.now
        watch.now = end
        watch.settle_servers()
        watch.measuring = False
        while self.simulator.can_go_on():
            self.step()
        watch.sheet.totals["stranded"][watch.slice] += watch.present

    def step(self) -> None:
        watch = self.watch
        tick: Any = self.env.peek()
        if watch.measuring:
            watch.time_in[self.simulator.state()] += tick - watch.now
        watch.now = tick
        self.env.step()
        self.until_poll -= 1
        if self.until_poll < 0:
            self.poll()

    def poll(self) -> None:
        self.until_poll = _EVENTS_PER_POLL
        if self.should_stop():
            raise StoppedError
        if len(self.watch.time_in) > _MOST_STATES_KEPT:
            self.watch.settle_states(self.simulator.levels)


def run_simpy(job: Job, should_stop: Callable[[], bool], log: list[Entry] | None = None) -> Tallies:
    """Run `job`, adding each event to `log` if one is given."""
    run, overflowed = _Run(job, should_stop, log), False
    try:
        run.run()
    except StoppedError:
        pass
    except TooManyPresentError:
        overflowed = True
    return read_out(job, run.timeline, run.watch.sheet, run.watch.slice, overflowed)
