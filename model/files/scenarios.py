"""Reading scenarios from TOML or JSON."""

import json
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from queuetwin.model.errors import InputError
from queuetwin.model.result import FORMAT
from queuetwin.model.schema.changes import changed
from queuetwin.model.schema.claims import WrittenFloat
from queuetwin.model.schema.fields import shown
from queuetwin.model.schema.limits import MAX_SCENARIO_BYTES
from queuetwin.model.schema.spec import choose, folded
from queuetwin.model.systems.station import Station
from queuetwin.model.systems.system import System
from queuetwin.model.systems.token_line import TokenLine
from queuetwin.model.systems.two_buffer import TwoBuffer

from .text import decode, read_bytes

Scenario = System | str | PathLike[str] | Mapping[str, Any]

_SYSTEMS: tuple[type[System], ...] = (Station, TwoBuffer, TokenLine)


def load(
    source: str | PathLike[str] | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> System:
    """Read and check a scenario.

    Args:
        source: A TOML or JSON file, or a dictionary with the same keys.
        changes: Values that replace those of the source, by dotted path, such as "group.min" or
            "service.0.rate". None removes a key.

    Returns:
        The system that the key `model` names, such as a `Station`.

    Raises:
        InputError: The source cannot be read, or a key is wrong. The message names both.

    Example:
        >>> import queuetwin as qt
        >>> time = {"type": "exponential", "rate": 1}
        >>> qt.load({"model": "station", "arrivals": time, "service": time}, {"service.rate": 2})
        Station(arrivals=Exponential(rate=1.0), service=Exponential(rate=2.0))
    """
    if isinstance(source, Mapping):
        return _from_keys(changed(source, changes or {}))
    if not isinstance(source, str | PathLike):
        raise InputError(f"expected a scenario, a dictionary or a file name, not {shown(source)}")
    path = Path(source)
    try:
        text, notes = decode(read_bytes(path, MAX_SCENARIO_BYTES), path)
        written = _parse(text, path, assumed_encoding=bool(notes))
        keys = _beside(path.parent, changed(written, changes or {}))
        if not any(folded(key) == "name" for key in keys):
            keys["name"] = path.stem
        return _from_keys(keys).noting(notes)
    except RecursionError:
        raise InputError("its tables are nested too deeply", file=str(path)) from None
    except InputError as error:
        raise error.in_file(path) from None


def as_system(scenario: Scenario) -> System:
    return scenario if isinstance(scenario, System) else load(scenario)


def with_changes(system: System, changes: Mapping[str, Any]) -> System:
    """A checked copy of a scenario with the values at dotted paths replaced."""
    return _from_keys(changed(system, changes))


def _from_keys(keys: dict[str, Any]) -> System:
    for key in [key for key in keys if folded(key) == "format"]:
        if (version := keys.pop(key)) != FORMAT:
            raise InputError(
                f"this queuetwin reads format {FORMAT}, not {shown(version)}; upgrade it", "format"
            )
    return choose(_SYSTEMS, keys, "a model")


def _parse(text: str, path: Path, assumed_encoding: bool) -> dict[str, Any]:
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # Text pasted from a page or a slide has them.
    if not text.strip():
        raise InputError("the file is empty; `queuetwin example` prints scenarios to start from")
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        if is_json:
            keys = json.loads(text, parse_float=WrittenFloat, object_pairs_hook=_without_repeats)
        else:
            keys = tomllib.loads(text, parse_float=WrittenFloat)
    except InputError:
        raise
    except ValueError as error:
        hint = '; replace its curly quotes with straight ones (")' if "\u201c" in text else ""
        hint += "; the file is not UTF-8, so try saving it as that" if assumed_encoding else ""
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}{hint}") from None
    if not isinstance(keys, dict):
        raise InputError("must hold one scenario, as an object { ... }")
    return keys


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError("is given twice; keep one", key)
        table[key] = value
    return table


def _beside(folder: Path, node: Any) -> Any:
    """The same keys, with each `file` taken as relative to `folder`."""
    if isinstance(node, list):
        return [_beside(folder, entry) for entry in node]
    if not isinstance(node, dict):
        return node
    return {
        key: str(folder / value.replace("\\", "/"))
        if folded(key) == "file" and isinstance(value, str)
        else _beside(folder, value)
        for key, value in node.items()
    }
