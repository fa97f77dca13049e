"""Gathering the scenarios of a command from files, folders and objects."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeGuard

from queuetwin.model import InputError, System
from queuetwin.model.files.scenarios import Scenario
from queuetwin.model.systems.own_model import WithCode
from queuetwin.model.systems.stability import unstable_note
from queuetwin.sim.core.variant import Subclasses
from queuetwin.sim.own_models import model_of, split_parameters

FIRST_UNNAMED = "scenario 1"  # the name that `load_suite` gives it
_NOT_SCENARIOS = ("pyproject.toml",)


def load_suite(
    scenarios: Any,
    changes: Mapping[str, Any] | None = None,
    simulators: Sequence[Subclasses | None] | Subclasses | None = None,
    parameters: Sequence[Mapping[str, Any] | None] | Mapping[str, Any] | None = None,
    *,
    only_stable: bool = True,
) -> list[System]:
    """Every scenario, read and checked before any runs, each with a name of its own.

    `simulators` is a user's subclass to run them all, or a list with one or None for each. So are
    `parameters`, which go to each model that is or has code.
    """
    is_single = isinstance(scenarios, str) or not isinstance(scenarios, Sequence)
    given: Any = [scenarios] if is_single else scenarios
    sources = [entry for source in given for entry in _expanded(source)]
    if not sources:
        raise InputError("no scenario was given")
    changes, shared = split_parameters(changes)
    each = zip(
        sources,
        _one_each(simulators, len(sources), "simulator"),
        _one_each(parameters, len(sources), "parameters"),
        strict=True,
    )
    has_code = any(_one_each(simulators, len(sources), "simulator")) or any(map(_is_code, sources))
    systems = []
    for source, simulator, own in each:
        is_plain = has_code and not (simulator or _is_code(source))
        values = None if is_plain else shared | split_parameters(None, own)[1]
        system = model_of(source, simulator, values, changes)
        with naming_scenario(source if isinstance(source, str | PathLike) else system):
            if only_stable and not system.traces():
                unstable_note(system)
        systems.append(system)
    names = [system.name for system in systems]
    return [
        system
        if system.name and names.count(system.name) == 1
        else system.replace(name=f"{system.name or 'scenario'} {number}").noting(system.remarks())
        for number, system in enumerate(systems, start=1)
    ]


def _one_each(given: Any, count: int, key: str) -> Sequence[Any]:
    if not isinstance(given, Sequence):
        return [given] * count
    if len(given) != count:
        raise InputError(f"needs one entry for each of the {count} scenarios", key)
    return given


def _is_code(source: object) -> bool:
    return callable(source) or isinstance(source, WithCode)


def is_folder(source: Scenario) -> TypeGuard[str | PathLike[str]]:
    return isinstance(source, str | PathLike) and Path(source).is_dir()


def _expanded(source: Scenario) -> Sequence[Scenario]:
    """The scenario files in a folder and below it, hidden folders and reports aside."""
    if not is_folder(source):
        return [source]
    files = [
        path
        for path in sorted(Path(source).rglob("*"))
        if path.suffix.lower() in (".toml", ".json")
        and path.is_file()
        and path.name not in _NOT_SCENARIOS
        and not any(part.startswith(".") for part in path.relative_to(source).parts)
        and not _is_result(path)
    ]
    if not files:
        raise InputError("this folder holds no .toml or .json scenario", file=str(source))
    return files


def _is_result(path: Path) -> bool:
    """Whether this is JSON that queuetwin wrote, or the empty file that its output is going to."""
    if path.suffix.lower() != ".json":
        return False
    content = path.read_bytes()
    return not content or (
        content.lstrip(b"{ \r\n").startswith(b'"format"') and b'"notes"' in content
    )


@contextmanager
def naming_scenario(source: System | str | PathLike[str]) -> Iterator[None]:
    """Say which of several scenarios an error is about."""
    try:
        yield
    except InputError as error:
        raise error.in_file(source.name if isinstance(source, System) else source) from None
