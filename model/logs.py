"""Reading a column of timestamps or durations from a file."""

from dataclasses import dataclass

from .fields import Floats


@dataclass(frozen=True)
class Log:
    """The durations of a log, or the gaps between its timestamps, oldest first."""

    values: Floats
    notes: tuple[str, ...]


def read_log(file: str, column: str | None = None) -> Log:
    raise NotImplementedError
