"""Which classes may stand where in a scenario."""

from typing import Annotated

from pydantic import PlainValidator

from queuetwin.model.errors import InputError
from queuetwin.model.schema.spec import Spec, choose

from .arrivals import Map, Mmpp
from .batches import Batch, FixedBatch, GeometricBatch, PoissonBatch, TableBatch
from .phase_type import Coxian, Erlang, Exponential, Hyperexponential, PhaseType
from .recorded import Empirical, Trace
from .scipy_time import ScipyTime, is_frozen_distribution
from .times import Deterministic, Gamma, Lognormal, Pareto, Time, Uniform, Weibull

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
)
BATCHES: tuple[type[Batch], ...] = (FixedBatch, GeometricBatch, PoissonBatch, TableBatch)

Arrivals = Time | Map | Mmpp | Trace


def _time_or(others: tuple[type[Spec], ...], value: object, what: str) -> Spec:
    if is_frozen_distribution(value):
        return ScipyTime(distribution=value)
    return value if isinstance(value, Time) else choose((*TIMES, *others), value, what)


def to_duration(value: object, *others: type[Spec]) -> Spec:
    """A time that is not an arrival process, or one of `others`."""
    time = _time_or(others, value, "a kind of time")
    if isinstance(time, Time) and time.scale_to_rate is not None:
        raise InputError("applies to arrivals only; set the mean instead", "scale_to_rate")
    return time


def to_arrivals(value: object) -> Spec:
    return _time_or((Map, Mmpp, Trace), value, "a kind of arrivals")


TimeField = Annotated[Time, PlainValidator(lambda value: to_duration(value))]
ArrivalsField = Annotated[Arrivals, PlainValidator(to_arrivals)]
BatchField = Annotated[Batch, PlainValidator(lambda value: choose(BATCHES, value, "a batch size"))]
