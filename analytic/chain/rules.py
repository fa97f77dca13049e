"""What the rules of a system must say for its Markov chain to be built.

A state of the chain is a *configuration* of queues and servers together with the phase of the
arrivals. The rules speak of configurations only; the phase is added by Kronecker products.

These rules are worked out in Python for each configuration. A system of several stations is built
far faster from the `PartRules` of `parts.py`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property, reduce
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from queuetwin.analytic.keys import Handled
from queuetwin.analytic.method import Measures
from queuetwin.model import Arrivals, Integers, MarkovArrivals

from .long_run import LongRun
from .phases import NO_ARRIVALS, ArrivalPhases, order

ConfigT = TypeVar("ConfigT", bound=Hashable)
ItemT = TypeVar("ItemT")
Outcomes = Iterable[tuple[float, ItemT]]  # each with its rate or its probability


class RepeatingLevels(NamedTuple):
    """Above a backlog of `floor`, the chain repeats in levels of `block` customers.

    No step crosses more than one level.
    """

    floor: int
    block: int

    def level(self, backlog: int) -> int:
        """The level of this backlog, from 0 for the first above the floor."""
        return (backlog - self.floor - 1) // self.block


class Rules(ABC, Generic[ConfigT]):
    """The rules of one system. Nothing large is built until a configuration is asked for."""

    handles: ClassVar[Handled]  # the features that these rules know
    moves_add_backlog = False  # whether anything but an arrival can lengthen an unlimited queue
    culprit = "its load is"  # the words before the load of an unstable queue
    batch_tail = 0.0  # the probability of the batch sizes that are left out
    sources: Sequence[Arrivals | MarkovArrivals]  # the independent arrival processes

    @abstractmethod
    def __init__(self, system: Any, *, long_run: bool) -> None:
        """With `long_run`, the rules may forget what no steady-state measure depends on."""

    @property
    def arrival_order(self) -> int:
        """The number of phases of `arrivals`, without building them."""
        return math.prod(map(order, self.sources))

    @cached_property
    def arrivals(self) -> ArrivalPhases:
        """The sources as one process, with one mark for each type of customer."""
        return reduce(ArrivalPhases.beside, [*map(ArrivalPhases.of, self.sources)] or [NO_ARRIVALS])

    @staticmethod
    def condition(system: Any) -> str | None:
        """Why a system whose features are all handled still has no chain, if so."""
        return None

    @staticmethod
    def is_finite(system: Any) -> bool:
        """Whether the chain has an end, so that nothing need be cut."""
        return system.largest_count("in_system") is not None

    @abstractmethod
    def start(self) -> Outcomes[ConfigT]:
        """The configurations at time 0."""

    @abstractmethod
    def moves(self, config: ConfigT) -> Outcomes[ConfigT]:
        """Every event but an arrival, with its rate."""

    @abstractmethod
    def arrive(self, config: ConfigT, mark: int) -> Outcomes[ConfigT]:
        """What an arrival epoch of this type leads to, refusals included."""

    @abstractmethod
    def in_system(self, config: ConfigT) -> int:
        """Customers waiting or in service."""

    @abstractmethod
    def measures(self, long_run: LongRun[ConfigT]) -> Measures:
        """The standard measures."""

    @abstractmethod
    def tagged_customer(self, mark: int, *, to_departure: bool) -> "TaggedCustomer[ConfigT]":
        """The rules as one customer meets them, until service starts or until they leave."""

    @abstractmethod
    def backlog(self, config: ConfigT) -> int:
        """The length of the longest queue that has no limit."""

    @abstractmethod
    def shifted(self, config: ConfigT, more: int) -> ConfigT:
        """The configuration with `more` customers at the head of its one unlimited queue."""

    @abstractmethod
    def repetition(self) -> RepeatingLevels | str:
        """How the chain of an unlimited queue repeats, or a clause that says why it does not."""

    def counts_in_system(self, configs: Sequence[ConfigT]) -> Integers:
        return np.array([self.in_system(config) for config in configs])

    def backlogs(self, configs: Sequence[ConfigT]) -> Integers:
        return np.array([self.backlog(config) for config in configs])

    def count(self, cut: int) -> float:
        """How many configurations there surely are, if queues with no limit hold at most `cut`.

        It only spares a hopeless chain from being built. It may be too low, but never too high.
        """
        return 0

    def unhindered_backlog(self) -> int:
        """A backlog up to which a limited queue takes the very steps of an unlimited one."""
        return 0

    def with_less_room(self, fewer: int) -> Self:
        """The rules with so many fewer places. Needed only with an `unhindered_backlog`."""
        raise NotImplementedError

    def steps_from_each(self) -> float:
        """About how many steps must be worked out from one configuration."""
        return 1

    def other_sizes(self, cut: int) -> list[tuple[float, int, str]]:
        """(size, limit, unit) of anything else that limits these rules."""
        return []

    def largest_jump(self) -> int:
        """The most that one arrival epoch adds to the backlog."""
        return 1

    def least_cut(self, horizon: float) -> int:
        """A backlog that is likely to be reached by this time, so a cut must lie above it."""
        return 0


class TaggedCustomer(ABC, Generic[ConfigT]):
    """A tagged customer's chain: the system's own steps, less all that cannot affect them."""

    feels_arrivals: bool  # whether later arrivals can change the time
    keeps_those_behind = False  # whether it matters how many wait behind, however many they are
    until_served = False  # whether the time of one who gives up never ends

    @abstractmethod
    def entries(self, config: ConfigT) -> Outcomes[ConfigT]:
        """The mean number of customers of one epoch who, once tagged, give each configuration."""

    @abstractmethod
    def reduced(self, config: ConfigT) -> ConfigT | None:
        """What still matters of a configuration; None once the time is over."""

    @abstractmethod
    def arrive(self, config: ConfigT, mark: int) -> Outcomes[ConfigT]:
        """What a later arrival epoch leads to."""
