"""How a long solve tells whoever is watching what it is doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(activity: str, share_done: float | None = None) -> None:
    """Say what is being done, and how much of it is done if that is known."""
    if listener := _listener.get():
        listener(activity, share_done)


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
