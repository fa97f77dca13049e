"""What a queue is, and the names of its measures. Nothing here solves or simulates.

Read `systems/` first, then the `distributions/` that a system is made of. `files/` reads and
writes scenarios. `measures` and `printed_names` name what a `result` holds, and `claims` are
figures from elsewhere to hold against it.
"""

from queuetwin.common.arrays import Floats, Integers
from queuetwin.common.errors import (
    AccuracyError,
    InputError,
    NoExactMethodError,
    QueuetwinError,
    UnstableError,
)

from .distributions.arrivals import Map, MarkedMap, MarkovArrivals, Mmpp
from .distributions.batches import Batch, FixedBatch, GeometricBatch, PoissonBatch, TableBatch
from .distributions.by_interval import ByInterval
from .distributions.compound import Mixture, Sum
from .distributions.estimated import Normal, Triangular
from .distributions.kinds import Arrivals
from .distributions.phase_type import Coxian, Erlang, Exponential, Hyperexponential, PhaseType
from .distributions.recorded import Empirical, Trace
from .distributions.times import Deterministic, Gamma, Lognormal, Pareto, Time, Uniform, Weibull
from .files.scenarios import load
from .systems.classes import CustomerClass
from .systems.clock import Clock
from .systems.groups import ByGroupSize, Group
from .systems.markov_model import MarkovModel
from .systems.network import Network
from .systems.pools import Pool
from .systems.route_keys import Dispatch, Retry
from .systems.server_keys import Breakdowns, Setup
from .systems.station import Station
from .systems.station_keys import StationKeys
from .systems.system import Ask, System
from .systems.token_line import TokenLine
from .systems.two_buffer import PairGroup, TwoBuffer
