"""What it takes to repeat a result: the scenario, the seed, the versions and the command."""

import json
import platform
import shlex
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

from queuetwin import __version__
from queuetwin.model import InputError, MarkovModel, System
from queuetwin.model.distributions.scipy_time import ScipyTime
from queuetwin.model.files.toml_text import toml_text
from queuetwin.model.systems.own_model import OwnModel, WithCode
from queuetwin.render.document import Block, Code, Origin, Paragraph, Section
from queuetwin.render.writers.folder import JSON_FILE

SAME_OPTIONS = "Add any other options of the original call."
_NO_FILE = "No file can hold the functions of your own model, so keep the script that made this."
_LIBRARIES = ("NumPy", "SciPy", "Numba", "SimPy", "Matplotlib")
_LONGEST_SCENARIO = 20_000


def origin_of(
    verb: str, systems: Sequence[System], options: Sequence[str] = (), seed: int | None = None
) -> Origin:
    if any(isinstance(system, OwnModel) for system in systems):
        return python_origin(verb, systems, {}, seed)
    scenarios = scenario_files(systems)
    remark = "With each scenario saved under its name above, this command gives the same result."
    if any(isinstance(part, ScipyTime) for system in systems for part in system.parts()):
        remark = (
            "No file can hold a scipy.stats distribution, so make the Python call that matches "
            "this."
        )
    return Origin(
        ["queuetwin", verb, *(file for file, _ in scenarios), *code_options(systems), *options],
        remark if seed is None else f"{remark} {SAME_OPTIONS}",
        scenarios,
        seed,
    )


def python_origin(
    verb: str, systems: Sequence[System], arguments: Mapping[str, Any], seed: int | None
) -> Origin:
    """The call for what no command can say. The user's code goes by names that a remark gives."""
    names: dict[str, str] = {}
    files: list[tuple[str, System]] = []
    subjects, subclasses = [], []
    for number, system in enumerate(systems, start=1):
        is_own, subclass = isinstance(system, OwnModel), "None"
        if is_own:
            first = next(n for n, other in enumerate(systems, 1) if _is_one_model(system, other))
            is_only = all(_is_one_model(system, s) for s in systems if isinstance(s, OwnModel))
            subjects.append("model" if is_only else f"model_{first}")
        else:
            files.append((f"scenario-{number}.toml", system))
            subjects.append(repr(files[-1][0]))
            subclass = f"simulator_{number}" if isinstance(system, WithCode) else "None"
        subclasses.append(subclass)
        if isinstance(system, WithCode):
            code, is_chain = " and ".join(system.code_names()), isinstance(system, MarkovModel)
            names[subjects[-1] if is_own else subclass] = "the MarkovModel of " * is_chain + code
    given = [dict(s.parameters) if isinstance(s, WithCode) else {} for s in systems]
    if any(given) and verb != "solve":  # A chain that is solved holds its own.
        arguments = {**arguments, "parameters": given if len(given) > 1 else given[0]}
    if len(set(subjects)) == 1 and any(given):
        subjects = subjects[:1]
    if set(subclasses) != {"None"}:
        subjects.append(f"simulator=[{', '.join(subclasses)}]")
    call = python_call(verb, subjects, {**arguments, "seed": seed})
    legend = " ".join(f"Here {name} is {code}." for name, code in names.items())
    return Origin(call, f"{_NO_FILE} {legend}", files, seed)


def _is_one_model(one: System, other: System) -> bool:
    """Whether the two differ at most in their names and parameters."""
    apart = dict.fromkeys(("name", "parameters"))
    return dict(one._given()) | apart == dict(other._given()) | apart


def python_call(verb: str, written: Sequence[str], arguments: Mapping[str, Any]) -> str:
    """`written` is code already. An argument that is None is left out."""
    keywords = [
        f"{key}={_literal(value)!r}" for key, value in arguments.items() if value is not None
    ]
    return f"queuetwin.{verb}({', '.join([*written, *keywords])})"


def numeric_parameters(codes: Sequence[Mapping[str, Any]]) -> dict[str, Any] | None:
    """Those of some `own_code` that a call can be given back; text may only describe an object."""
    pairs = (pair for code in codes for pair in code["parameters"].items())
    return {name: value for name, value in pairs if _is_numeric(value)} or None


def _is_numeric(value: Any) -> bool:
    return (
        all(map(_is_numeric, value)) if isinstance(value, list) else isinstance(value, int | float)
    )


def _literal(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _literal(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_literal, value))
    return value.tolist() if hasattr(value, "tolist") else value


def engine_options(engine: str) -> list[str]:
    return [] if engine == "custom" else ["--engine", engine]


def code_options(systems: Sequence[System]) -> list[str]:
    """Those that name the subclasses of the last scenario, and their parameters."""
    code = systems[-1].own_code()
    options = [word for name in code.get("names", ()) for word in ("--simulator", name)]
    for name, value in code.get("parameters", {}).items():
        options += ["--set", f"parameters.{name}={'none' if value is None else json.dumps(value)}"]
    return options


def log_origin(verb: str, function: str, source: str, options: Mapping[str, Any]) -> Origin:
    """Of a result that was made from a log: by the command for a file, and otherwise in Python."""
    if source:
        return Origin(["queuetwin", verb, source, *log_flags(options)])
    arguments = "".join(f", {key}={value!r}" for key, value in options.items())
    return Origin(f"queuetwin.{function}(data{arguments})")


def log_flags(options: Mapping[str, Any]) -> list[str]:
    return [
        f"--{key.replace('_', '-')}={each}"
        for key, value in options.items()
        for each in (value if isinstance(value, list) else [value])
    ]


def scenario_files(systems: Sequence[System]) -> list[tuple[str, System]]:
    if isinstance(systems[0], OwnModel):
        return []
    if len(systems) == 1:
        return [("scenario.toml", systems[0])]
    return [(f"scenario-{n}.toml", system) for n, system in enumerate(systems, start=1)]


def provenance_section(origin: Origin, command: Sequence[str] | None) -> Section:
    """`command` is the one that was run, or None for a result made in Python."""
    blocks: list[Block] = []
    for file, system in origin.scenarios:
        if command is None:
            blocks.append(Paragraph(f"{file}:"))
        blocks += _scenario(system)
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    seed = "" if origin.seed is None else f"Seed {origin.seed}. "
    made = f"{seed}Made by queuetwin {__version__} on Python {platform.python_version()}"
    blocks.append(Paragraph(f"{made}, with {libraries}."))
    if command is None and origin.remark:
        blocks.append(Paragraph(origin.remark))
    repeat = command or origin.command
    if isinstance(repeat, str):
        blocks.append(Code(repeat, "python"))
    else:
        blocks.append(Code(shlex.join(_with_seed(repeat, origin.seed)), "sh"))
    return Section("To repeat this", blocks)


def _scenario(system: System) -> Iterator[Block]:
    try:
        text = toml_text(system.to_dict())
    except InputError as error:
        yield Paragraph(f"The scenario is not shown: {error}.")
        return
    if len(text) > _LONGEST_SCENARIO:
        yield Paragraph(f"The scenario is too long to show here; it is in {JSON_FILE}.")
    else:
        yield Code(text, "toml")


def _with_seed(command: Sequence[str], seed: int | None) -> list[str]:
    end = command.index("--") if "--" in command else len(command)  # No option may follow it.
    if seed is None or any(word.partition("=")[0] == "--seed" for word in command[:end]):
        return list(command)
    return [*command[:end], "--seed", str(seed), *command[end:]]
