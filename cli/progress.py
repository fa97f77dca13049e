"""A progress bar on standard error, shown only on a terminal."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich import progress as bars
from rich.console import Console
from rich.table import Column
from rich.text import Text

from queuetwin.sim.parallel.workers import Progress, Workers, open_workers


class _Bars(Progress):
    def __init__(self, display: bars.Progress) -> None:
        self._display = display
        self._tasks: dict[str, bars.TaskID] = {}
        self._compiling: bars.TaskID | None = None
        self._lock = threading.Lock()

    def announce(self, message: str) -> None:
        self._display.console.print(Text(message), soft_wrap=True)

    def show(self, task: str, done: float, total: float) -> None:
        with self._lock:
            if task not in self._tasks:
                label = "".join(filter(str.isprintable, task)) or "All scenarios"
                self._tasks[task] = self._display.add_task(label)
            if done < total:
                self._display.update(self._tasks[task], completed=done, total=total)
            else:
                self._display.remove_task(self._tasks.pop(task))

    def show_compiling(self, now: Sequence[str], waiting: Sequence[str], done: int) -> None:
        with self._lock:
            if self._compiling is None:
                self._compiling = self._display.add_task("")
            self._display.update(
                self._compiling,
                description=f"Compiling ({len(now) + len(waiting)} left): {', '.join(now)}",
                completed=done,
                total=done + len(now) + len(waiting),
                visible=bool(now or waiting),
            )


@contextmanager
def workers_with_bar(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    console = Console(stderr=True)
    label = Column(max_width=40, no_wrap=True, overflow="ellipsis")
    display = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False, table_column=label),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    # Some versions of Rich print an empty line on closing a display, even one that is disabled.
    shown = display if console.is_terminal else nullcontext()
    with shown, open_workers(count, scheduler, _Bars(display)) as workers:
        yield workers
