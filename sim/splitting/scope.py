"""Which probabilities splitting takes, and why it refuses the others."""

from collections.abc import Sequence

from queuetwin.model import InputError, System
from queuetwin.model.measures import entry_name, parse_name, split_entry
from queuetwin.model.systems.features import Feature
from queuetwin.model.systems.own_model import WithCode
from queuetwin.model.systems.stability import unstable_note

_LISTS = ("in_system", "in_queue", "seen_by_arrivals")
_MOST_NAMED = 12
_ONLY_COMPILED = (
    "splitting copies the state of a run. The 'fast' engine can do that, but neither SimPy nor a "
    "simulator of your own"
)


def obstacle(system: System, engine: str) -> str | None:
    """Why no probability of this scenario can be found by splitting, if none can."""
    if isinstance(system, WithCode) or engine != "fast":
        return _ONLY_COMPILED
    if system.traces() or system.timetable():
        return (
            "splitting needs a steady state with constant rates, so it cannot take a replayed "
            "log (trace) or time-varying rates (clock)"
        )
    for feature in system.features():
        if _is_beyond_splitting(feature):
            word = f' = "{feature.type}"' if feature.type else ""
            return f"splitting does not take {feature.path}{word}"
    return unstable_note(system) and "splitting needs a steady state, and the queue is unstable"


def _is_beyond_splitting(feature: Feature) -> bool:
    """Whether a key has a state or timers that the copies of a path would not draw anew."""
    key = feature.key.rpartition(".")[2]
    keys = ("pools", "setup", "wrap_up", "retry", "overflow", "dispatch", "when", "initial_age")
    words = {"arrivals": "always", "discipline": "shortest"}
    return key in keys or words.get(key) == feature.type


def _can_split(entry: str) -> bool:
    name, index = split_entry(entry)
    parsed = parse_name(name)
    stems = {0: ("loss_probability",), 1: _LISTS}.get(len(index), ())
    return parsed.stem in stems and not parsed.by_interval


def _is_fixed(system: System, name: str) -> bool:
    """Whether any run gives the measure exactly, so that there is nothing to split."""
    return name in system.constant_measures() or system.is_deterministic()


def takes(system: System | None, entry: str, engine: str) -> bool:
    """Whether splitting can estimate this entry here, and would add to a plain run."""
    name = split_entry(entry)[0]
    if system is None or not (_can_split(entry) and system.has_measure(name)):
        return False
    return not (obstacle(system, engine) or _is_fixed(system, name))


def rare_entries(system: System | None, rare: str | Sequence[str], engine: str) -> list[str]:
    """Those of the names that need splitting. One that it cannot take is refused."""
    if system is None or (reason := obstacle(system, engine)):
        raise InputError(_ONLY_COMPILED if system is None else reason or "", "rare")
    entries = []
    for text in [rare] if isinstance(rare, str) else rare:
        name, index = split_entry(str(text))
        if not (_can_split(entry := entry_name(name, index)) and system.has_measure(name)):
            raise InputError(f"splitting cannot estimate '{text}'; {_choices(system)}", "rare")
        system.check_entry(entry, "rare")
        if not _is_fixed(system, name):
            entries.append(entry)
    return list(dict.fromkeys(entries))


def _choices(system: System) -> str:
    names = [
        name for name in system.measure_names() if _can_split(name) or _can_split(f"{name}[0]")
    ]
    shown = ", ".join(name if _can_split(name) else f"{name}[n]" for name in names[:_MOST_NAMED])
    return f"it takes {shown}{', and the like' * (len(names) > _MOST_NAMED)}"
