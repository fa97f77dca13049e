"""Changing one key of a scenario by its dotted path, as in `group.min` or `service.0.rate`."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from queuetwin.model.errors import InputError

from .claims import WrittenFloat
from .spec import Spec, folded

# Setting one of a pair replaces the other, since a scenario may hold only one.
_PAIRS = {"rate": "mean", "capacity": "waiting_room"}
_ALTERNATIVES = _PAIRS | {second: first for first, second in _PAIRS.items()}


def parse_value(text: str) -> Any:
    """A value as in a TOML file. A bare word is text, and `none` removes the key."""
    if text.strip().lower() == "none":
        return None
    try:
        return tomllib.loads(f"value = {text}", parse_float=WrittenFloat)["value"]
    except (ValueError, RecursionError):
        return text.strip()


def path_steps(path: str) -> list[str]:
    steps = re.sub(r"\[(\d+)\]", r".\1", path.strip()).split(".")
    if not all(steps) or len(steps) > 20:
        raise InputError("is not a dotted path such as group.min or service.0.rate", path)
    return steps


def changed(scenario: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a scenario, or of a table read from a file, with `changes` made; unchecked."""
    keys = _as_table(scenario)
    # Removals go first, so that they never take away an alternative that is being set.
    for path, value in sorted(changes.items(), key=lambda change: change[1] is not None):
        keys = _with_value(keys, path_steps(path), value, path)
    return keys


def _as_table(node: Any) -> dict[str, Any]:
    if isinstance(node, Spec):
        return ({node.tag_key: node.tag} if node.tag else {}) | dict(node._given())
    return dict(node)


def _with_value(node: Any, steps: list[str], value: Any, path: str) -> Any:
    if not steps or (node is None and value is None):
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(node, list | tuple):
        if not (step.isascii() and step.isdigit() and int(step) < len(node)):
            raise InputError(
                f"'{step}' must be a position in the list, from 0 to {len(node) - 1}", path
            )
        entries = list(node)
        entries[int(step)] = _with_value(entries[int(step)], rest, value, path)
        return entries
    if not isinstance(node, Spec | Mapping | None):
        raise InputError(f"there is no '{step}' inside a single value", path)
    table = {} if node is None else _as_table(node)
    key = next((key for key in table if folded(key) == folded(step)), step)
    if key not in table and not rest:
        replaced = _ALTERNATIVES.get(folded(key))
        table = {name: entry for name, entry in table.items() if folded(name) != replaced}
    return table | {key: _with_value(table.get(key), rest, value, path)}
