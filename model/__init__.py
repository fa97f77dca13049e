"""Distributions, arrival processes, the three systems, measure names, and reading files."""

from .arrivals import Map, MarkedMap, MarkovArrivals, Mmpp
from .batches import Batch, FixedBatch, GeometricBatch, PoissonBatch, TableBatch
from .errors import AccuracyError, InputError, NoExactMethodError, QueuetwinError, UnstableError
from .fields import Floats, Integers
from .files import load
from .groups import ByGroupSize, Group
from .kinds import Arrivals
from .phase_type import Coxian, Erlang, Exponential, Hyperexponential, PhaseType
from .recorded import Empirical, Trace
from .station import Breakdowns, Station
from .system import Ask, System
from .times import Deterministic, Gamma, Lognormal, Pareto, Time, Uniform, Weibull
from .token_line import TokenLine
from .two_buffer import PairGroup, TwoBuffer

__all__ = [
    "AccuracyError",
    "Arrivals",
    "Ask",
    "Batch",
    "Breakdowns",
    "ByGroupSize",
    "Coxian",
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "FixedBatch",
    "Floats",
    "Gamma",
    "GeometricBatch",
    "Group",
    "Hyperexponential",
    "InputError",
    "Integers",
    "Lognormal",
    "Map",
    "MarkedMap",
    "MarkovArrivals",
    "Mmpp",
    "NoExactMethodError",
    "PairGroup",
    "Pareto",
    "PhaseType",
    "PoissonBatch",
    "QueuetwinError",
    "Station",
    "System",
    "TableBatch",
    "Time",
    "TokenLine",
    "Trace",
    "TwoBuffer",
    "Uniform",
    "UnstableError",
    "Weibull",
    "load",
]
