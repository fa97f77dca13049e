"""Streams as Python iterators, one draw at a time."""

from collections.abc import Callable, Iterator
from itertools import chain

from queuetwin.model import Floats
from queuetwin.sim.core.streams import Stream
from queuetwin.sim.core.ticks import whole_ticks


class StoppedError(Exception):
    """The caller has asked for the job to stop."""


def rounded(ticks: float) -> int:
    """The nearest whole tick, except that only zero becomes zero."""
    return round(ticks) or int(ticks > 0)


class Draws:
    """Gives the one iterator of each stream, so that a fresh start goes on where the last ended."""

    def __init__(self, per_unit: float, should_stop: Callable[[], bool]) -> None:
        self.per_unit, self._should_stop = per_unit, should_stop
        self._ticks: dict[Stream | None, Iterator[int]] = {}
        self._values: dict[Stream | None, Iterator[float]] = {}

    def ticks(self, stream: Stream | None) -> Iterator[int]:
        """Times in whole ticks, or batch sizes."""
        if stream not in self._ticks:
            scale = stream.scale if stream else 1.0
            blocks = (whole_ticks(block * scale).tolist() for block in self._blocks(stream))
            self._ticks[stream] = map(int, chain.from_iterable(blocks))
        return self._ticks[stream]

    def values(self, stream: Stream | None) -> Iterator[float]:
        """The draws as they are."""
        if stream not in self._values:
            blocks = (block.tolist() for block in self._blocks(stream))
            self._values[stream] = chain.from_iterable(blocks)
        return self._values[stream]

    def _blocks(self, stream: Stream | None) -> Iterator[Floats]:
        for block in stream.blocks if stream else ():
            if self._should_stop():
                raise StoppedError
            yield block
