"""Calls and their exceptions, packed as bytes for another process.

Left to pickle these themselves, loky breaks its whole pool on one that it cannot load, and Dask
replaces the exception or shuts the worker down.
"""

import contextlib
import pickle
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle


class CannotMoveError(Exception):
    """The work has to be done in this process, for the reason given."""


class WorkerError(Exception):
    """The traceback of an exception in a worker, shown as its cause."""


@dataclass(frozen=True)
class _Failure:
    packed: bytes
    trace: str


def packed(function: Callable[..., Any], arguments: Sequence[Any]) -> bytes:
    try:
        return bytes(cloudpickle.dumps((function, arguments)))
    except Exception as error:  # noqa: BLE001 - an object may refuse with any exception
        raise CannotMoveError(f"it cannot be pickled ({_named(error)})") from None


def run_packed(parcel: bytes) -> Any:
    """In a worker: the call's value, or else something that `unpacked` raises."""
    try:
        function, arguments = pickle.loads(parcel)
    except Exception as error:  # noqa: BLE001 - importing a user's module may raise anything
        return CannotMoveError(f"a worker cannot load it ({_named(error)})")
    try:
        return function(*arguments)
    except BaseException as error:  # noqa: BLE001 - raised again by `unpacked`
        return _failure(error)


def unpacked(answer: Any) -> Any:
    """The value of a call that `run_packed` made, or its exception."""
    if isinstance(answer, CannotMoveError):
        raise answer
    if not isinstance(answer, _Failure):
        return answer
    try:
        error = pickle.loads(answer.packed)
    except Exception as refusal:  # noqa: BLE001 - as in `run_packed`
        raise CannotMoveError(f"its exception cannot be loaded ({_named(refusal)})") from None
    raise error from WorkerError(f"\n{answer.trace}")


def _failure(error: BaseException) -> _Failure | CannotMoveError:
    """An exception travels only if it arrives the same; otherwise the call is repeated at home."""
    for form in (error, _WithoutInit(error)):
        with contextlib.suppress(Exception):
            copy = pickle.loads(parcel := cloudpickle.dumps(form))
            if _looks(copy) == _looks(error):
                return _Failure(parcel, "".join(traceback.format_exception(error)))
    return CannotMoveError(f"in a worker it raised what cannot be pickled ({_named(error)})")


@dataclass(frozen=True)
class _WithoutInit:
    """Pickle calls an exception's class on its `args`, which its `__init__` need not take."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        return _bare, (type(self.error), self.error.args), vars(self.error)


def _bare(kind: type[BaseException], arguments: tuple[Any, ...]) -> BaseException:
    error = kind.__new__(kind)
    error.args = arguments
    return error


def _looks(error: BaseException) -> tuple[Any, ...]:
    return type(error), str(error), vars(error).keys()


def _named(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
