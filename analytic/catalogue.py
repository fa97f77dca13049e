"""The exact methods, in the order they are tried: the most specialised first."""

from typing import Any

from .method import Method

STEADY_STATE: tuple[Method[Any], ...] = ()
TRANSIENT: tuple[Method[Any], ...] = ()
