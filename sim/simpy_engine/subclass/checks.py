"""Naming what is wrong with a subclass, or with what it hands to the engine."""

import difflib
import functools
import inspect
import math
import traceback
from collections.abc import Iterable, Iterator
from types import CodeType
from typing import Any

from queuetwin.common.schema.fields import shown
from queuetwin.common.schema.names import suggestion
from queuetwin.model import InputError
from queuetwin.model.measures import is_measure, parse_name
from queuetwin.sim.core.variant import SimPyStation
from queuetwin.sim.simpy_engine.station import StationRules

HOOKS = (
    *("on_start", "on_arrival", "admits", "room", "on_refusal", "on_join", "next_customer"),
    *("service_time", "on_idle", "on_departure", "next_station"),
)
STATE = ("env", "scenario", "queue", "servers", "idle", "present")
# The engine never reads these, so a subclass that has no need of one may use its name.
HELPERS = (
    *("rng", "stations", "remove", "interrupt", "set_speed", "send", "until"),
    *("count", "observe", "level"),
)
_INNER_MEASURES = ("mean_square_in_queue", "mean_in_service")


class Repeats:
    """How often something has happened at one instant, to tell a loop that takes no time."""

    tick = count = 0

    def note(self, tick: int) -> int:
        self.tick, self.count = tick, self.count + 1 if tick == self.tick else 1
        return self.count


def fault(problem: str) -> InputError:
    return InputError(problem, "simulator")


def name_taken(owner: str, name: str) -> InputError:
    return fault(f"{owner}.{name} belongs to the simulator; give your own value another name")


def number(value: Any, what: str, least: float = -math.inf) -> float:
    """A finite number that a subclass has given."""
    try:
        if math.isfinite(value) and value >= least:
            return float(value)
    except TypeError:
        pass
    bound = f" of {least:g} or more" if least > -math.inf else ""
    raise fault(f"{what} must be a finite number{bound}, not {_shown(value)}")


def instance(value: Any, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise fault(f"{what} must be a {kind.__name__}, not {_shown(value)}")


def _shown(value: object) -> str:
    if inspect.isgenerator(value):
        return "a process; only a method named on_... may yield"
    return shown(value)


def check_measure_name(name: object) -> None:
    if not (isinstance(name, str) and all(word.isidentifier() for word in name.split("."))):
        raise fault(f"{shown(name)} cannot name a measure; use letters, digits and _")
    _, by_interval, stem, _ = parse_name(name)
    if is_measure(name) or stem in _INNER_MEASURES or by_interval or stem.startswith("transient_"):
        raise fault(f"'{name}' is kept for a built-in measure; give your own another name")


@functools.lru_cache(maxsize=256)
def check_subclasses(*subclasses: type) -> set[str]:
    """Refuse a name that hides the interface, and a method that is meant as a hook but is none.

    It returns the names that the subclasses' code mentions.
    """
    members = {subclass: _members(subclass) for subclass in subclasses}
    functions = [value for own in members.values() for value in own.values()]
    mentioned = set(_mentions(functions))
    for subclass, own in members.items():
        for name, value in own.items():
            if name in STATE or (name in HOOKS and not callable(getattr(subclass, name))):
                raise name_taken(subclass.__name__, name)
            if inspect.isfunction(value) and _is_stray(name, mentioned):
                mend = suggestion(name, HOOKS)
                raise fault(
                    f"nothing calls {subclass.__name__}.{name}, which is not a hook; {mend}"
                )
    return mentioned


@functools.lru_cache(maxsize=256)
def overridden(subclass: type) -> set[str]:
    """The hooks that a subclass has of its own."""
    return set(HOOKS) & _members(subclass).keys()


def name_hidden_verb(error: TypeError) -> None:
    """Raise if the error came from calling a verb whose name the subclass had given to a value."""
    while isinstance(error.__cause__, TypeError):  # SimPy raises a copy in each waiting process.
        error = error.__cause__
    frame = [frame for frame, _ in traceback.walk_tb(error.__traceback__)][-1]
    simulator = frame.f_locals.get("self")
    if isinstance(simulator, SimPyStation) and "not callable" in str(error):
        own = _members(type(simulator)) | vars(simulator)
        for name in HELPERS:
            if name in frame.f_code.co_names and name in own and not callable(own[name]):
                raise name_taken("self", name) from error


def _members(subclass: type) -> dict[str, Any]:
    """What a subclass, its mixins and its parents add to `StationSimulator`."""
    own = [c for c in subclass.__mro__ if SimPyStation not in (c, *c.__bases__) and c is not object]
    return {name: value for each in reversed(own) for name, value in vars(each).items()}


def _is_stray(name: str, mentioned: set[str]) -> bool:
    if name in (*HOOKS, *HELPERS, *mentioned) or name.startswith("_"):
        return False
    if name.startswith("on_"):
        return "on_" not in mentioned  # as in getattr(self, f"on_{event}")
    return hasattr(StationRules, name) or bool(difflib.get_close_matches(name, HOOKS, cutoff=0.85))


def _mentions(values: Iterable[Any]) -> Iterator[str]:
    """The names and strings in these functions, and in those of their modules that they use."""
    pending, seen = list(values), set()
    for value in pending:
        if id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, type):
            pending += vars(value).values()
        pending += filter(None, (getattr(value, key, None) for key in ("__wrapped__", "fget")))
        if isinstance(value, dict | list | tuple):
            items = value.values() if isinstance(value, dict) else value
            yield from (item for item in items if isinstance(item, str))
        if inspect.isfunction(value):
            # A method that names itself only passes the call on to its parent.
            names = set(_names_in(value.__code__)) - {value.__name__}
            yield from names
            used = [value.__globals__.get(name) for name in names]
            used += inspect.getclosurevars(value).nonlocals.values()
            pending += [v for v in used if getattr(v, "__module__", None) == value.__module__]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str):
            yield constant
