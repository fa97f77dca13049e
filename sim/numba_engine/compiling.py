"""Compiling the kernels with Numba, and keeping them on disk wherever that is possible."""

import contextlib
import dis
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

from .kernel import features

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without Numba's runtime and its costly reference counts.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = (
    "compiling.py",
    "pointers.py",
    "kernel/**/*.py",
    "../core/markov_walk.py",
    "../splitting/plan.py",
)
_FEATURES = {name for name, value in vars(features).items() if value is True}
_lock = threading.Lock()
_loaded: dict[object, Callable[..., Any]] = {}


def compiled(
    function: FunctionT,
    signature: tuple[Any, ...],
    on_compile: Callable[[], None] = lambda: None,
    uses: frozenset[str] = frozenset(),
) -> FunctionT:
    """`function` as machine code that runs outside the GIL, for arguments of that `signature`.

    Of the names in `kernel.features`, only those in `uses` are true in it.
    """
    with _lock:
        if (function, uses) not in _loaded:
            _loaded[function, uses] = _load(_specialised(function, uses), signature, on_compile)
        return cast(FunctionT, _loaded[function, uses])


def _specialised(function: Any, uses: frozenset[str]) -> Callable[..., Any]:
    """A copy of a function and of all that it calls, in which the features are constants.

    Numba drops a branch on a constant before it compiles anything. Its cache watches only one
    file, so each copy is named after all the kernels' sources.
    """
    names: dict[str, Any] = {"__name__": function.__module__}
    for name, value in _globals_of(function).items():
        if isinstance(value, types.FunctionType):
            names[name] = _inlined(value, uses & _features_in(value))
        else:
            names[name] = name in uses if name in _FEATURES else value
    copy = types.FunctionType(function.__code__, names)
    stamp = hashlib.sha256(f"{_digest_of_sources()}{sorted(uses)}".encode()).hexdigest()[:12]
    copy.__qualname__ = f"{function.__name__}_{stamp}"
    return copy


@functools.cache
def _inlined(function: Any, uses: frozenset[str]) -> Any:
    """Kernels that agree on the features that a function asks about compile it only once."""
    return register_jitable(forceinline=True, **_OPTIONS)(_specialised(function, uses))


@functools.cache
def _features_in(function: Any) -> frozenset[str]:
    found = _globals_of(function)
    called = [value for value in found.values() if isinstance(value, types.FunctionType)]
    return frozenset(found.keys() & _FEATURES).union(*map(_features_in, called))


@functools.cache
def _globals_of(function: Any) -> dict[str, Any]:
    loaded = {step.argval for step in dis.Bytecode(function) if step.opname == "LOAD_GLOBAL"}
    return {name: function.__globals__[name] for name in loaded & function.__globals__.keys()}


@functools.cache
def _digest_of_sources() -> str:
    files = sorted(path for pattern in _SOURCES for path in Path(__file__).parent.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


class _Announcer(event.Listener):
    def __init__(self, on_compile: Callable[[], None]) -> None:
        self._on_compile = on_compile

    def on_start(self, event: object) -> None:
        self._on_compile()

    def on_end(self, event: object) -> None:
        pass


def _load(
    function: Callable[..., Any], signature: tuple[Any, ...], on_compile: Callable[[], None]
) -> Any:
    if getattr(numba.config, "DISABLE_JIT", False):
        raise InputError("NUMBA_DISABLE_JIT is set; unset it, or use the 'simpy' engine", "engine")
    jit: Any = numba.njit(nogil=True, **_OPTIONS)
    kernel = jit(function)
    _enable_caching(kernel)
    with event.install_listener("numba:compile", _Announcer(on_compile)):
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            kernel.compile(signature)
        if not kernel.signatures:  # The cache is damaged: empty it, and do without it this time.
            with contextlib.suppress(OSError):
                kernel.recompile()
            kernel = jit(function)
        return kernel.compile(signature)


def _enable_caching(kernel: Any) -> None:
    """Numba tries beside the source, then the home folder; after those comes a temporary folder."""
    with contextlib.suppress(RuntimeError):
        kernel.enable_caching()
        return
    config: Any = numba.config
    configured = config.CACHE_DIR
    try:
        with contextlib.suppress(OSError, RuntimeError):  # Failing that, compile each time.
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
