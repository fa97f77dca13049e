"""The rates of M/M/c/N."""

from typing import NamedTuple

LONGEST_QUEUE = 1_000_000


class CallCentre(NamedTuple):
    """Calls come at `rate` and take `talk` on average. At most `room` wait, if it is not None."""

    rate: float
    talk: float
    servers: int
    room: int | None

    @property
    def top_rate(self) -> float:
        """The rate at which calls end while every server is busy."""
        return self.servers / self.talk
