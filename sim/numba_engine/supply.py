"""Keeping a kernel supplied with draws."""

from collections.abc import Callable, Sequence

import numpy as np

from queuetwin.sim.core.layout import Stream
from queuetwin.sim.core.streams import Streams, largest_block

from .kernel.records import CURSOR


class DrawSupply:
    """The draws of all streams in one array, each with enough in reserve for one step."""

    def __init__(self, streams: Sequence[Stream], source: Streams) -> None:
        self._blocks = [source.blocks(stream) for stream in streams]
        self._reserves = [stream.burst for stream in streams]
        sizes = [stream.burst + largest_block(stream) for stream in streams]
        *self._starts, total = np.cumsum([0, *sizes]).tolist()
        self._ends = [0] * len(streams)
        self.draws, self.cursors = np.empty(total), np.zeros(len(streams), CURSOR)
        self._next, self._low = self.cursors["next"], self.cursors["low"]

    def top_up(self, should_stop: Callable[[], bool]) -> bool:
        """Refill each stream that is down to its reserve, unless told to stop."""
        for index in (self._next >= self._low).nonzero()[0].tolist():
            while self._next[index] >= self._low[index]:
                if should_stop():
                    return False
                unread, end = self.draws[self._next[index] : self._ends[index]], self._starts[index]
                self._next[index] = end
                for draws in (unread, next(self._blocks[index])):
                    self.draws[end : end + len(draws)] = draws
                    end += len(draws)
                self._ends[index] = end
                self._low[index] = max(end - self._reserves[index] + 1, 0)
        return True
