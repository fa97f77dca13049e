"""Time limits, on a clock that stands still while a kernel is compiled."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

ItemT = TypeVar("ItemT")


class _Clock:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._behind = self._paused_at = 0.0

    def now(self) -> float:
        with self._lock:
            return self._read()

    def _read(self) -> float:
        return self._paused_at if self._pauses else time.monotonic() - self._behind

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Pauses that overlap, on several threads, count once."""
        with self._lock:
            self._paused_at = self._read()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                self._behind = time.monotonic() - self._paused_at


CLOCK = _Clock()


@dataclass(frozen=True)
class Deadline:
    """A moment on that clock."""

    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(CLOCK.now() + seconds)

    def __call__(self) -> bool:
        return CLOCK.now() >= self.at

    def leaving(self, seconds: float) -> "Deadline":
        """This moment, or a later one if fewer than `seconds` are left."""
        return Deadline(max(self.at, CLOCK.now() + seconds))

    def share(self, fraction: float) -> "Deadline":
        """The moment at which this fraction of the time left has passed."""
        return Deadline.after((self.at - CLOCK.now()) * min(fraction, 1))

    def shared_among(self, items: Sequence[ItemT]) -> Iterator[tuple[ItemT, "Deadline"]]:
        """Each item, with an equal share of the time that is left when its turn comes."""
        for done, item in enumerate(items):
            yield item, self.share(1 / (len(items) - done))

    def for_other_processes(self) -> Callable[[], bool]:
        """The same question, put to the clock that this machine's processes share."""
        return partial(_is_past, self.at - CLOCK.now() + time.monotonic())


NEVER = Deadline(float("inf"))


def _is_past(moment: float) -> bool:
    return time.monotonic() >= moment
