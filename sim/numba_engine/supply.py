"""Keeping a kernel supplied with draws, and with rows for its customers."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from queuetwin.model import Floats
from queuetwin.sim.core.streams import Stream

from .core import CURSOR, CUSTOMER, Core
from .trees import new_tree

UNLIMITED = 2**60


class Feed(NamedTuple):
    """A stream, and the most draws that one event takes from it; None: one for each of a batch."""

    stream: Stream | None
    per_event: int | None = 1


class Setup(NamedTuple):
    """A system as the compiled engine runs it. The kernel numbers streams as `feeds` lists them."""

    kernel: Callable[[Core, Any, Any], None]
    model: Any
    feeds: Sequence[Feed]
    queues: int
    stages: int = 0  # service times that a customer draws on arrival
    impatient: bool = False
    initial: int = 0


def new_record(dtype: np.dtype[np.void]) -> Any:
    return np.zeros(1, dtype).view(np.recarray)[0]


class Supply:
    """The draws of all streams in one array, each with enough in reserve for one event."""

    def __init__(self, feeds: Sequence[Feed]) -> None:
        self._feeds = feeds
        self._used = np.array([feed.stream is not None for feed in feeds])
        self._starts, self._ends, self._reserves = ([0] * len(feeds) for _ in range(3))
        self.cursors = np.zeros(len(feeds), CURSOR)
        self.cursors["scale"] = [feed.stream.scale if feed.stream else 1.0 for feed in feeds]
        self._next, self._low = self.cursors["next"], self.cursors["low"]
        self.draws: Floats = np.empty(0)

    def allow_batches_of(self, burst: int) -> None:
        """Lay the streams out anew, with reserves for a batch of this size."""
        unread = [self.draws[start:end] for start, end in zip(self._next, self._ends, strict=True)]
        self._reserves = [feed.per_event or burst for feed in self._feeds]
        sizes = [
            reserve + feed.stream.largest if feed.stream else 0
            for feed, reserve in zip(self._feeds, self._reserves, strict=True)
        ]
        *self._starts, total = np.cumsum([0, *sizes]).tolist()
        self.draws = np.empty(total)
        for stream, draws in enumerate(unread):
            self._place(stream, draws)

    def top_up(self, should_stop: Callable[[], bool]) -> bool:
        """Refill each stream that is down to its reserve, unless told to stop."""
        for index in np.flatnonzero((self._next >= self._low) & self._used).tolist():
            stream = self._feeds[index].stream
            assert stream is not None
            while self._next[index] >= self._low[index]:
                if should_stop():
                    return False
                unread = self.draws[self._next[index] : self._ends[index]]
                self._place(index, unread, next(stream.blocks))
        return True

    def _place(self, stream: int, *parts: Floats) -> None:
        end = self._next[stream] = self._starts[stream]
        for part in parts:
            self.draws[end : end + len(part)] = part
            end += len(part)
        self._ends[stream] = end
        self._low[stream] = max(end - self._reserves[stream] + 1, 0)


def with_rows_for(core: Core, setup: Setup, held: int) -> Core:
    """`core` with room for `held` customers, those present staying where they are."""
    rows, old = setup.queues + held, len(core.customers)
    customers, work = np.zeros(rows, CUSTOMER), np.zeros((rows, setup.stages))
    customers[:old], work[:old] = core.customers, core.work
    spare = np.arange(setup.queues, rows, dtype=np.uint32)
    spare[: len(core.spare)] = core.spare
    deadlines = new_tree(rows if setup.impatient else 0, np.inf)
    # The old tree becomes the leftmost branch of the new one.
    spread, level = len(deadlines) // len(core.deadlines), 1
    while level < len(core.deadlines):
        deadlines[level * spread : level * (spread + 1)] = core.deadlines[level : 2 * level]
        level *= 2
    deadlines[1 << np.arange(spread.bit_length())] = core.deadlines[1]
    return core._replace(customers=customers, work=work, spare=spare, deadlines=deadlines)
