"""What a user's own models share: code that no file can hold, and its parameters."""

import inspect
import math
import numbers
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainValidator

from queuetwin.common.errors import InputError
from queuetwin.common.schema.changes import changed
from queuetwin.common.schema.fields import WrittenFloat, shown
from queuetwin.common.schema.names import suggestion
from queuetwin.common.schema.spec import Spec

from .by_name import ByName
from .system import Load, System

REQUIRED = inspect.Parameter.empty
NO_PARAMETERS = "belong to your own code, and a scenario has none; name a simulator"


class Parameters(ByName[Any]):
    """By name. A value may be anything, and need not be hashable."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))


def to_parameters(value: object) -> Parameters:
    if not (isinstance(value, Mapping) and all(isinstance(name, str) for name in value)):
        raise ValueError(f'must be a dictionary such as {{"threshold": 5}}, not {shown(value)}')
    return Parameters({n: float(v) if isinstance(v, WrittenFloat) else v for n, v in value.items()})


ParametersField = Annotated[Parameters, PlainValidator(to_parameters, json_schema_input_type=Any)]


def keywords_of(function: Callable[..., Any], skip: int = 0) -> dict[str, Any]:
    """The arguments after the first `skip` that go by keyword, with their defaults."""
    try:
        arguments = list(inspect.signature(function).parameters.values())[skip:]
    except ValueError:  # Some built-in functions have no signature.
        return {}
    return {
        each.name: each.default
        for each in arguments
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def only(parameters: Mapping[str, Any], names: Collection[str]) -> Parameters:
    return Parameters({name: value for name, value in parameters.items() if name in names})


def check_parameters(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    """Refuse one that the code does not take, a word for a number, and a missing one."""
    for name, value in given.items():
        if name not in defaults:
            mend = suggestion(name, defaults) if defaults else "it has none"
            raise InputError(f"the model has no such parameter; {mend}", f"parameters.{name}")
        if isinstance(value, str) and isinstance(defaults[name], numbers.Real):
            raise InputError(
                f"must be a number like its default, with no unit; not {shown(value)}",
                f"parameters.{name}",
            )
    for name, default in defaults.items():
        if default is REQUIRED and name not in given:
            raise InputError("is missing, and has no default", f"parameters.{name}")


def name_of_code(code: object) -> str:
    """As the command line names it, such as "variants.py:NPolicy"."""
    while isinstance(code, partial):
        code = code.func
    name = getattr(code, "__qualname__", type(code).__name__).rpartition("<locals>.")[2]
    module = inspect.getmodule(code)
    file = getattr(module, "__file__", None)
    return f"{Path(file).name}:{name}" if file else name


def recordable(value: Any) -> Any:
    """A parameter as JSON can hold it; anything else is described."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return list(map(recordable, value))
    if isinstance(value, Spec):
        return value.to_dict()
    is_plain = isinstance(value, str | int | None) or (
        isinstance(value, float) and math.isfinite(value)
    )
    return value if is_plain else shown(value)


class WithCode(System):
    """A system of which a part is the user's code."""

    parameters: ParametersField = Parameters()

    def parameter_defaults(self) -> dict[str, Any]:
        """Every parameter that the code takes. One with no default has `REQUIRED`."""
        raise NotImplementedError

    def code_names(self) -> list[str]:
        raise NotImplementedError

    def parameter_values(self) -> dict[str, Any]:
        values = self.parameter_defaults() | self.parameters
        return {name: value for name, value in values.items() if value is not REQUIRED}

    def own_code(self) -> dict[str, Any]:
        values = {name: recordable(value) for name, value in self.parameter_values().items()}
        return {"names": self.code_names(), "parameters": values}


class OwnModel(WithCode):
    """One that is all code, and so tells nothing of a queue."""

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> Self:
        """A checked copy with some of its arguments changed; None removes one.

        A single parameter goes by its path: `model.replace({"parameters.rate": 2})`.
        """
        keys = {**(changes or {}), **keys}
        paths = {key: value for key, value in keys.items() if "." in key}
        whole = {key: value for key, value in keys.items() if key not in paths}
        return type(self)(**changed(dict(self._given()) | whole, paths))

    def measure_names(self) -> list[str]:
        return []

    def has_measure(self, name: str) -> bool:
        return False

    def check_entry(self, entry: str, key: str) -> None:
        """Any name may turn out to be that of a measure."""

    def load(self) -> Load:
        return Load(0.0, math.inf, False)

    def refuse_as_queue(self, *_: Any, **__: Any) -> Any:
        """Whatever asks about arrivals or servers is about to treat the model as a queue."""
        raise InputError(
            "this needs a scenario, and cannot take a simulator function or a MarkovModel"
        )

    def _refused(self, *_: Any, **__: Any) -> Any:
        return self.refuse_as_queue()

    largest_count = customer_rate = _refused
    service_interval = constant_measures = features = sections = _refused
