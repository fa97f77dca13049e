"""Compiling the kernels with Numba, and keeping them on disk wherever that is possible."""

import contextlib
import functools
import hashlib
import os
import pickle
import stat
import tempfile
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from queuetwin.model import InputError

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without Numba's runtime and its costly reference counts.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = ("*.py", "../core/markov_walk.py")
_lock = threading.Lock()
_loaded: dict[Callable[..., Any], Callable[..., Any]] = {}


def inlined(function: FunctionT) -> FunctionT:
    """Let kernels use this function at no cost of a call."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def compiled(
    function: FunctionT, arguments: tuple[Any, ...], on_compile: Callable[[], None] = lambda: None
) -> FunctionT:
    """`function` as machine code that runs outside the GIL, for arguments of these very types."""
    with _lock:
        if function not in _loaded:
            _loaded[function] = _load(function, arguments, on_compile)
        return cast(FunctionT, _loaded[function])


class _Announcer(event.Listener):
    def __init__(self, on_compile: Callable[[], None]) -> None:
        self._on_compile = on_compile

    def on_start(self, event: object) -> None:
        self._on_compile()

    def on_end(self, event: object) -> None:
        pass


def _load(
    function: Callable[..., Any], arguments: tuple[Any, ...], on_compile: Callable[[], None]
) -> Any:
    if getattr(numba.config, "DISABLE_JIT", False):
        raise InputError("NUMBA_DISABLE_JIT is set; unset it, or use the 'simpy' engine", "engine")
    jit: Any = numba.njit(nogil=True, **_OPTIONS)
    kernel = jit(_stamped(function))
    _enable_caching(kernel)
    signature = tuple(numba.typeof(argument) for argument in arguments)
    with event.install_listener("numba:compile", _Announcer(on_compile)):
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            kernel.compile(signature)
        if not kernel.signatures:  # The cache is damaged: empty it, and do without it this time.
            with contextlib.suppress(OSError):
                kernel.recompile()
            kernel = jit(function)
        return kernel.compile(signature)


def _stamped(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy named after all the kernels' sources, since Numba's cache watches only one file."""
    copy = types.FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ = f"{function.__name__}_{_source_digest()}"
    return copy


@functools.cache
def _source_digest() -> str:
    files = sorted(path for pattern in _SOURCES for path in Path(__file__).parent.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def _enable_caching(kernel: Any) -> None:
    """Numba tries beside the source, then the home folder; after those comes a temporary folder."""
    with contextlib.suppress(RuntimeError):
        kernel.enable_caching()
        return
    config: Any = numba.config
    configured = config.CACHE_DIR
    try:
        with contextlib.suppress(
            OSError, RuntimeError
        ):  # With nowhere to write, compile each time.
            config.CACHE_DIR = str(_private_temporary_folder())
            kernel.enable_caching()
    finally:
        config.CACHE_DIR = configured


def _private_temporary_folder() -> Path:
    """A folder that nobody else can write to, since the cache holds code that will be run."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows has a folder for each user.
    folder = Path(tempfile.gettempdir(), f"queuetwin-kernels-{user or 0}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    is_private = user is None or (found.st_uid == user and not found.st_mode & 0o077)
    if not (stat.S_ISDIR(found.st_mode) and is_private):
        raise PermissionError(f"{folder} is not private")
    return folder
