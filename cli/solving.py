"""The progress of a solve on standard error, shown only on a terminal and once it proves slow."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from queuetwin.analytic.progress import reporting_to

_QUIET_SECONDS = 2.0


@contextmanager
def showing_progress() -> Iterator[None]:
    """A method that reports nothing still gets a spinner and a clock."""
    console = Console(stderr=True)
    columns = bars.SpinnerColumn(), bars.TimeElapsedColumn(), "{task.description}"
    display = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = display.add_task("Solving", total=None)

    def show(activity: str, share_done: float | None) -> None:
        share = "" if share_done is None else f": {share_done:.0%}"
        display.update(task, description=activity + share)

    timer = threading.Timer(_QUIET_SECONDS, display.start if console.is_terminal else lambda: None)
    timer.start()
    try:
        with reporting_to(show):
            yield
    finally:
        timer.cancel()
        timer.join()
        display.live.stop()
