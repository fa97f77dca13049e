"""The user's own code, named on the command line as in `variants.py:NPolicy`.

Only the command line names code. A scenario file never does.
"""

import importlib.util
import re
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from typer import Option

_CODE = re.compile(r"(?P<file>.+\.py):(?P<name>[\w.]*)", re.IGNORECASE)
_files: list[str] = []  # those that have been run


def _own(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Your own code")


Simulators = Annotated[
    list[str] | None,
    _own(
        "[STATION=]FILE.py:NAME",
        "Your subclass of StationSimulator. validate also takes a function. Set its parameters "
        "as in --set parameters.threshold=5.",
    ),
]
FormulaCode = Annotated[
    str | None,
    _own(
        "FILE.py:NAME",
        "Your exact values, to check against: a MarkovModel, a function or a dictionary.",
    ),
]


def source_of(file: Path) -> Any:
    """The chain or the function that an argument names, or else the scenario's file."""
    is_code = _CODE.fullmatch(str(file)) or file.suffix.lower() == ".py"
    return code_at(str(file)) if is_code else file


def simulators_of(texts: list[str] | None) -> list[Any]:
    """Each that is named alone, or else one dictionary of those named with their stations."""
    from queuetwin.model import InputError

    pairs = [re.fullmatch(r"(?:([^=/\\]+)=)?(.*)", text, re.DOTALL) for text in texts or ()]
    places = [pair[1] for pair in pairs if pair]
    code = [code_at(pair[2]) for pair in pairs if pair]
    if not any(places):
        return code
    if not all(places) or len(set(places)) < len(places):
        raise InputError("name each station once, as in doctor=variants.py:Ageing", "--simulator")
    return [dict(zip(places, code, strict=True))]


def simulator_of(texts: list[str] | None) -> Any:
    from queuetwin.model import InputError

    first, *others = simulators_of(texts) or [None]
    if others:
        raise InputError(
            "give one, or one for each station as in doctor=FILE.py:NAME", "--simulator"
        )
    return first


def code_at(text: str) -> Any:
    from queuetwin.common.schema.names import suggestion
    from queuetwin.model import InputError

    if not (found := _CODE.fullmatch(text)):
        raise InputError(
            f"'{text}' must name a file and something in it, as in variants.py:NPolicy"
        )
    code: Any = _module(Path(found["file"]).resolve())
    for name in found["name"].split("."):
        if not hasattr(code, name):
            names = [each for each in vars(code) if not each.startswith("_")]
            raise InputError(f"has no '{name}'; {suggestion(name, names)}", file=found["file"])
        code = getattr(code, name)
    return code


@cache
def _module(path: Path) -> ModuleType:
    """Run a file as `import` would. Workers are sent its code, and that of its neighbours."""
    import cloudpickle

    from queuetwin.model import InputError

    specification = importlib.util.spec_from_file_location(f"own_{len(sys.modules)}", path)
    if not (path.is_file() and specification and specification.loader):
        raise InputError("there is no such file", file=str(path))
    before, module = set(sys.modules), importlib.util.module_from_spec(specification)
    sys.modules[module.__name__] = module
    _files.append(str(path))
    sys.path.append(str(path.parent))
    try:
        specification.loader.exec_module(module)
    except Exception as error:
        raise InputError(
            f"{type(error).__name__}: {error}", file=place_of(error) or path.name
        ) from error
    for name in set(sys.modules) - before:
        file = getattr(sys.modules[name], "__file__", None)
        top = path.parent / name.partition(".")[0]
        if file and (
            Path(file) in (path, top.with_suffix(".py")) or Path(file).is_relative_to(top)
        ):
            cloudpickle.register_pickle_by_value(sys.modules[name])
    return module


def place_of(error: BaseException) -> str | None:
    """The last line of the user's own files that an error passed through, on any worker."""
    import traceback

    text = "".join(traceback.format_exception(error))
    for file, line in reversed(re.findall(r'File "(.+)", line (\d+)', text)):
        if file in _files:
            return f"{Path(file).name}, line {line}"
    return None
