"""Gathering the scenarios of a command from files, folders and objects."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from queuetwin.model import InputError, System
from queuetwin.model.files.scenarios import Scenario, load, with_changes
from queuetwin.model.systems.stability import unstable_note

_NOT_SCENARIOS = ("pyproject.toml",)


def load_suite(
    scenarios: Scenario | Sequence[Scenario], changes: Mapping[str, Any] | None = None
) -> list[System]:
    """Every scenario, read and checked before any runs, each with a name of its own."""
    is_single = isinstance(scenarios, str) or not isinstance(scenarios, Sequence)
    sources: Any = [scenarios] if is_single else scenarios
    systems = [_load_stable(entry, changes) for source in sources for entry in _expanded(source)]
    if not systems:
        raise InputError("no scenario was given")
    names = [system.name for system in systems]
    return [
        system
        if system.name and names.count(system.name) == 1
        else system.replace(name=f"{system.name or 'scenario'} {number}").noting(system.remarks())
        for number, system in enumerate(systems, start=1)
    ]


def _expanded(source: Scenario) -> Sequence[Scenario]:
    """The scenario files in a folder and below it, hidden folders and reports aside."""
    if not (isinstance(source, str | PathLike) and Path(source).is_dir()):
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


def _load_stable(source: Scenario, changes: Mapping[str, Any] | None) -> System:
    if isinstance(source, System):
        system = with_changes(source, changes) if changes else source
    else:
        system = load(source, changes)
    with naming_scenario(source if isinstance(source, str | PathLike) else system):
        if not system.traces():
            unstable_note(system)
    return system


@contextmanager
def naming_scenario(source: System | str | PathLike[str]) -> Iterator[None]:
    """Say which of several scenarios an error is about."""
    try:
        yield
    except InputError as error:
        raise error.in_file(source.name if isinstance(source, System) else source) from None
