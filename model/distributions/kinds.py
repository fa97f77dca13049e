"""Which classes may stand where in a scenario."""

import numbers
import operator
from collections.abc import Hashable, Mapping
from functools import reduce
from typing import Annotated, Any

from pydantic import GetJsonSchemaHandler, PlainValidator, TypeAdapter

from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import is_unlimited
from queuetwin.common.schema.names import folded
from queuetwin.common.schema.spec import Spec, build, choose

from .always import Always
from .arrivals import Map, Mmpp
from .batches import Batch, FixedBatch, GeometricBatch, PoissonBatch, TableBatch
from .by_interval import ByInterval
from .compound import Compound, Mixture, Sum
from .estimated import Normal, Triangular
from .phase_type import Coxian, Erlang, Exponential, Hyperexponential, PhaseType
from .recorded import Empirical, Trace
from .scipy_time import ScipyTime, is_frozen_distribution
from .times import Deterministic, Gamma, GivenByMean, Lognormal, Pareto, Time, Uniform, Weibull
from .varying import VaryingBatch, VaryingTime

TIMES: tuple[type[Time], ...] = (
    Exponential,
    Deterministic,
    Erlang,
    Hyperexponential,
    Coxian,
    PhaseType,
    Gamma,
    Lognormal,
    Weibull,
    Uniform,
    Pareto,
    Empirical,
    Triangular,
    Normal,
    Sum,
    Mixture,
)
PROCESSES: tuple[type[Spec], ...] = (Map, Mmpp, Trace, ByInterval, Always)
BATCHES: tuple[type[Batch], ...] = (FixedBatch, GeometricBatch, PoissonBatch, TableBatch)

_CONSTANT = 'a constant is { type = "deterministic", value = ... }'
_OTHER_NAMES = {
    "poisson": 'the times between Poisson events are { type = "exponential", rate = ... }',
    "constant": _CONSTANT,
    "fixed": _CONSTANT,
}

Arrivals = Time | Map | Mmpp | Trace


def _time_or(others: tuple[type[Spec], ...], value: object, what: str) -> Spec:
    if is_frozen_distribution(value):
        return ScipyTime(distribution=value)
    if isinstance(value, Time):
        return value
    if _type_of(value) == ScipyTime.tag:
        return build(ScipyTime, value)
    if is_unlimited(value):
        raise InputError(
            "cannot be infinite; if it is never to end, leave the key out, and for one class "
            "only, move the station's key to the other classes"
        )
    _refuse_lone_number(value)
    if hint := _OTHER_NAMES.get(_type_of(value)):
        raise InputError(f"'{_type_of(value)}' is not {what}; {hint}", "type")
    return choose((*TIMES, *others), value, what)


def _type_of(value: object) -> str:
    keys = value.items() if isinstance(value, Mapping) else ()
    return next((folded(entry) for key, entry in keys if folded(key) == "type"), "")


def _refuse_lone_number(value: object) -> None:
    """It could be a constant, a mean or a rate, so show how each is written."""
    readings = [
        (kind, key)
        for kind, key in ((Deterministic, "value"), (Exponential, "mean"), (Exponential, "rate"))
        if _is_taken(kind, key, value)
    ]
    if readings:
        text = f'"{value}"' if isinstance(value, str) else str(value)
        tables = " or ".join(f'{{ type = "{kind.tag}", {key} = {text} }}' for kind, key in readings)
        calls = " or ".join(f"qt.{kind.__name__}({key}={text})" for kind, key in readings)
        raise InputError(
            f"a number alone names no distribution; write {tables}; in Python, {calls}"
        )


def _is_taken(kind: type[Time], key: str, value: object) -> bool:
    try:
        return isinstance(value, str | numbers.Real) and bool(kind(**{key: value}))  # type: ignore[arg-type]
    except InputError:
        return False


def to_duration(value: object, *others: type[Spec]) -> Spec:
    """A time that is not an arrival process, or one of `others`."""
    time = _time_or(others, value, "a kind of distribution")
    if isinstance(time, Time) and time.scale_to_rate is not None:
        raise InputError("applies to arrivals only; set the mean instead", "scale_to_rate")
    return time


Compound.to_part = to_duration


def to_service(value: object, *others: type[Spec]) -> Spec:
    """As `to_duration`, or a time for each interval."""
    return to_duration(_as_table(value), VaryingTime, *others)


def _as_table(value: object) -> object:
    """A `ByInterval` as its keys, so that a service or a batch can read them in its own way."""
    if isinstance(value, ByInterval):
        return {"type": value.tag, **dict(value._given())}
    return value


def to_arrivals(value: object) -> Spec:
    if isinstance(value, str) and folded(value) == Always.tag:
        return Always()
    if is_frozen_distribution(value):
        return ScipyTime(distribution=value).as_arrivals()
    if isinstance(value, Mapping) and _type_of(value) == "poisson":
        keys = {str(key): entry for key, entry in value.items() if folded(key) != "type"}
        if "mean" in map(folded, keys):
            raise InputError(
                "could be a count or a gap; write 'rate' for the arrivals per unit time, "
                'or type = "exponential" for the mean time between them',
                "mean",
            )
        if not keys:
            raise InputError("is missing; add this key", "rate")
        return Exponential(**keys)
    arrivals = _time_or(PROCESSES, value, "a kind of arrivals")
    if isinstance(arrivals, ByInterval) and arrivals.values is not None:
        raise InputError("is for a service or a batch; arrivals take 'counts' or 'rates'", "values")
    return arrivals


def _to_batch(value: object, *others: type[Spec]) -> Spec:
    if isinstance(value, numbers.Real):
        value = {"type": FixedBatch.tag, "size": value}
    return choose((*BATCHES, *others), _as_table(value), "a batch size")


VaryingTime.to_entry, VaryingBatch.to_entry = to_duration, _to_batch


def shape_of(time: Spec) -> Hashable:
    """Equal for times that are known to differ at most in scale."""
    if isinstance(time, Exponential | Deterministic):
        return type(time)
    return time.replace(mean=1) if isinstance(time, GivenByMean) else time


class _OneOf:
    """Lists the kinds in a JSON schema. Built only on request, since it would slow every start."""

    def __init__(self, *kinds: type[Spec]) -> None:
        self.kinds = kinds

    def __get_pydantic_json_schema__(self, _: object, handler: GetJsonSchemaHandler) -> Any:
        return handler(TypeAdapter(reduce(operator.or_, self.kinds)).core_schema)


TimeField = Annotated[Time, PlainValidator(lambda value: to_duration(value)), _OneOf(*TIMES)]
ArrivalsField = Annotated[Arrivals, PlainValidator(to_arrivals), _OneOf(*TIMES, *PROCESSES)]
TimeOrByInterval = Annotated[
    Time, PlainValidator(lambda value: to_service(value)), _OneOf(*TIMES, VaryingTime)
]
BatchOrByInterval = Annotated[
    Batch,
    PlainValidator(lambda value: _to_batch(value, VaryingBatch)),
    _OneOf(*BATCHES, VaryingBatch),
]
