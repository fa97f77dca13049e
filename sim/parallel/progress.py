"""Telling the user how the work goes."""

import sys
from collections.abc import Sequence


class Progress:
    """Hears how the work goes. This one passes on only what a user must be told."""

    def announce(self, message: str) -> None:
        print(message, file=sys.stderr)

    def show(self, task: str, done: float, total: float) -> None:
        """`done` of about `total` units of the task are finished."""

    def show_compiling(self, now: Sequence[str], waiting: Sequence[str], done: int) -> None:
        """The kernels that are being compiled, those still to come, and how many are finished."""
