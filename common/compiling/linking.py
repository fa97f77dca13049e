"""Gathering a function and all that it calls, in the form that Numba compiles.

Numba reads a global name as a constant, and drops a branch on a constant before it compiles
anything. So a copy of a function with other globals is another version of it, from one source.
"""

import dis
import functools
import hashlib
import sys
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Options:
    """How to compile a function and all that it calls.

    Args:
        fastmath: The liberties that LLVM may take with floating point, by its names for them.
        allocates: Whether the code makes arrays. If not, it does without reference counts.
        switched_off: Global names that are false in this version, whatever their modules say.
    """

    fastmath: tuple[str, ...] = ()
    allocates: bool = True
    switched_off: frozenset[str] = frozenset()

    def for_numba(self) -> dict[str, Any]:
        return {
            "fastmath": set(self.fastmath) or False,
            "_nrt": self.allocates,
            "error_model": "numpy",
            "no_cfunc_wrapper": True,
        }


@functools.cache
def linked(function: Any, options: Options) -> Callable[..., Any]:
    """A copy of `function` whose callees Numba can compile, named after all that it depends on.

    Numba's cache goes by a function's name, and notices a change only in that function's own file.
    """
    import numba

    from . import callees

    names: dict[str, Any] = {"__name__": function.__module__}
    for name, value in _globals_of(function).items():
        if name in options.switched_off:
            names[name] = False
        elif isinstance(value, types.FunctionType):
            # Versions that agree on the switches that a callee reads compile it only once.
            switched_off = options.switched_off & _names_reached(value)
            names[name] = _callee(value, replace(options, switched_off=switched_off))
        else:
            names[name] = value
    copy = types.FunctionType(function.__code__, names, argdefs=function.__defaults__)
    checks_bounds = bool(getattr(numba.config, "BOUNDSCHECK", False))
    facts = [
        _digest_of(__name__),
        _digest_of(callees.__name__),
        function.__defaults__,
        _code_of(function.__code__),
        checks_bounds,
    ]
    facts += [options.fastmath, options.allocates, *map(_version_of, names.values())]
    stamp = hashlib.sha256(repr(facts).encode()).hexdigest()[:12]
    copy.__qualname__ = f"{function.__name__}_{stamp}"
    return copy


@functools.cache
def _callee(function: Any, options: Options) -> Any:
    from numba.extending import register_jitable

    from .callees import CalleeCompiler

    settings = options.for_numba()
    if not options.allocates:
        settings["pipeline_class"] = CalleeCompiler
    return register_jitable(forceinline=True, **settings)(linked(function, options))


@functools.cache
def _names_reached(function: Any) -> frozenset[str]:
    """The global names that a function reads, itself or through its callees."""
    found = _globals_of(function)
    callees = [value for value in found.values() if isinstance(value, types.FunctionType)]
    return frozenset(found).union(*map(_names_reached, callees))


@functools.cache
def _globals_of(function: Any) -> dict[str, Any]:
    known = function.__globals__
    return {name: known[name] for name in _names_loaded(function.__code__) if name in known}


def _names_loaded(code: types.CodeType) -> Iterator[str]:
    """`co_names` will not do: it also lists attributes, which may be named like functions."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names_loaded(inner)


def _code_of(code: types.CodeType) -> list[Any]:
    """What a function does, without its comments or its place in a file."""
    constants = [_code_of(c) if isinstance(c, types.CodeType) else c for c in code.co_consts]
    return [code.co_code, code.co_names, constants]


def _version_of(value: Any) -> str:
    """Text that changes when a global that is compiled in does."""
    if isinstance(value, types.FunctionType):
        return value.__qualname__  # A linked callee, which has its stamp.
    if isinstance(value, types.ModuleType):
        return value.__name__
    if callable(value):
        return _digest_of(value.__module__)
    return repr(value.tolist() if hasattr(value, "tolist") else value)


@functools.cache
def _digest_of(module: str) -> str:
    file = getattr(sys.modules.get(module), "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else module
