"""What all systems share: a name, the questions asked, and claims to check."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, PlainValidator, model_validator

from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import Number, one_or_listed
from queuetwin.common.schema.limits import MAX_ASKED_POINTS
from queuetwin.common.schema.names import suggestion
from queuetwin.common.schema.spec import Spec, build, nested
from queuetwin.common.schema.units import DurationOrZero, Unit
from queuetwin.logs.reading import warnings_first
from queuetwin.model.claims import Claim, to_claims
from queuetwin.model.distributions.always import Always
from queuetwin.model.distributions.arrivals import MarkovArrivals
from queuetwin.model.distributions.batches import Batch
from queuetwin.model.distributions.by_interval import ByInterval
from queuetwin.model.distributions.recorded import Trace, mixed_unit_notes
from queuetwin.model.distributions.times import Time
from queuetwin.model.measures import ASKED, BY_INTERVAL, Axis, describe, parse_name, split_entry

from .clock import Clock
from .features import Feature, features_of


def _quantile_level(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"must lie between 0 and 1, such as 0.99; not {level:g}")
    return level


def _title(value: object) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError("must be text in quotes")
    return str(value).encode(errors="replace").decode()


_Times = Annotated[tuple[DurationOrZero, ...], one_or_listed(MAX_ASKED_POINTS)]
_Level = Annotated[Number, AfterValidator(_quantile_level)]
_Levels = Annotated[tuple[_Level, ...], one_or_listed(MAX_ASKED_POINTS)]


class Ask(Spec):
    """Measures given on request. Each answer keeps the order of its list.

    Args:
        wait_within: Times t, for `wait_cdf`: the share of admitted customers who wait at most t.
        wait_quantiles: Levels q, for `wait_quantile`: the least t at which `wait_cdf` reaches q.
        sojourn_within: Times t, for `sojourn_cdf`: the share who stay at most t.
        served_within: Times t, for `service_level`: the share of all who arrive that start
            service within t. Those refused, balking or giving up count against it.
        sojourn_quantiles: Levels q, for `sojourn_quantile`.
        times: Times after the start, for `transient_mean_in_system` and `transient_in_system`.

    Example:
        >>> import queuetwin as qt
        >>> ask = qt.Ask(wait_within=[0])
        >>> gap, talk = qt.Exponential(rate=1), qt.Exponential(rate=4)
        >>> desk = qt.Station(arrivals=gap, service=talk, ask=ask)
        >>> round(qt.solve(desk)["wait_cdf"][0], 6)
        0.75
    """

    wait_within: _Times | None = None
    wait_quantiles: _Levels | None = None
    sojourn_within: _Times | None = None
    served_within: _Times | None = None
    sojourn_quantiles: _Levels | None = None
    times: _Times | None = None

    def points(self, axis: Axis) -> tuple[float, ...]:
        return getattr(self, axis, None) or ()


class Load(NamedTuple):
    """The arrival rate over the most that can be served lies from `least` to `most`.

    `bounded` says that a limit or impatience keeps the queue finite at any load. `culprit` says
    whose load it is, in the words that go before the figure.
    """

    least: float
    most: float
    bounded: bool
    culprit: str = "its load is"


class Section(NamedTuple):
    """The measures of the whole, a class or a station: a prefix such as "urgent.", and the rest."""

    prefix: str
    stems: list[str]


# The measures that are fixed where nobody can wait.
OF_WAITING = ("mean_in_queue", "sd_in_queue", "mean_wait", "wait_cdf", "in_queue")


class System(Spec):
    """A queue and what to find out about it."""

    tag_key = "model"
    name: Annotated[str, BeforeValidator(_title)] = ""
    unit: Unit | None = None
    ask: Annotated[Ask, PlainValidator(lambda value: build(Ask, value))] = Ask()
    claims: Annotated[tuple[Claim, ...], PlainValidator(to_claims)] = ()
    calibrated_on: Annotated[str, BeforeValidator(_title)] = ""
    _file_notes: tuple[str, ...] = ()

    @abstractmethod
    def _check_rules(self) -> None:
        """Refuse keys that have no meaning together."""

    @abstractmethod
    def sections(self) -> list[Section]:
        """The measures that are given without being asked for, the whole system's first."""

    @abstractmethod
    def largest_count(self, name: str) -> int | None:
        """The last index of a list over counts, such as `in_system`; None if it has no end."""

    @abstractmethod
    def customer_rate(self) -> float:
        """Customers arriving per unit time, admitted or not."""

    @abstractmethod
    def load(self) -> Load:
        """How much arrives, against how much can be served."""

    @abstractmethod
    def service_interval(self) -> float:
        """How long a customer waits for one service ahead of them."""

    @abstractmethod
    def constant_measures(self) -> set[str]:
        """The measures that the rules fix, whatever is drawn."""

    def epoch_rate(self) -> float:
        """Arrival epochs per unit time. One may bring a batch."""
        return self.customer_rate()

    def class_rates(self) -> tuple[float, ...]:
        """The arrival rate of each class of customer."""
        return (self.customer_rate(),)

    def timetable(self) -> Clock | None:
        """The clock, in a kind of system that can have one."""
        return None

    def interval_count(self) -> int:
        """The number of the clock's intervals; 0 with no clock."""
        return 0

    def check_complete(self) -> None:
        """Refuse what has a meaning only as a part of a network."""

    def is_deterministic(self) -> bool:
        """Whether every run of the system is the same."""
        return not any(map(_is_random, self.parts()))

    def customer_suffixes(self) -> tuple[str, ...]:
        """The endings of the measures that exist once for each type of customer."""
        return ("",)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_rules()
        for claim in self.claims:
            self.check_entry(claim.measure, f"claims.{claim.measure}")
        return self

    def measure_names(self) -> list[str]:
        """Every measure of this scenario, in the order that results show them."""
        return list(self._measure_names)

    def has_measure(self, name: str) -> bool:
        return name in self._measure_names

    @cached_property
    def _measure_names(self) -> dict[str, None]:
        suffixes, names = self.customer_suffixes(), []
        asked = [stem for stem in ASKED if self.ask.points(describe(stem).axes[0])]
        for prefix, stems in self.sections():
            if f"mean_wait{suffixes[0]}" in stems:
                stems = stems + [stem + suffix for stem in asked for suffix in suffixes]
            if self.ask.times and not prefix:
                stems = [*stems, "transient_mean_in_system", "transient_in_system"]
            if self.timetable():
                stems = stems + [f"interval_{stem}" for stem in stems if stem in BY_INTERVAL]
            names += [prefix + stem for stem in stems]
        return dict.fromkeys(names)

    def shape_of(self, name: str) -> tuple[int | None, ...]:
        """The length of each axis of a measure; None for a count with no end."""
        sizes: list[int | None] = []
        for axis in describe(name).axes:
            if axis == "count":
                sizes.append(None if (last := self.largest_count(name)) is None else last + 1)
            else:
                sizes.append(
                    self.interval_count() if axis == "interval" else len(self.ask.points(axis))
                )
        return tuple(sizes)

    def check_entry(self, entry: str, key: str) -> None:
        """Refuse a name that is not one number of this scenario's results."""
        name, index = split_entry(entry)
        if not self.has_measure(name):
            mend = suggestion(name, self.measure_names())
            if parse_name(name).stem.startswith((*ASKED, "transient_")):
                mend = f"it must be requested under [ask]; {mend}"
            raise InputError(f"'{name}' is not a measure of this scenario; {mend}", key)
        shape = self.shape_of(name)
        if len(index) != len(shape):
            raise InputError(f"name one number of it, as in {name}{'[0]' * len(shape)}", key)
        for position, size in zip(index, shape, strict=True):
            if size is not None and position >= size:
                raise InputError(f"the entries of {name} are numbered from 0 to {size - 1}", key)

    def features(self) -> list[Feature]:
        """Each key that shapes this queue, nested ones too, with the families of its value."""
        return list(self._features)

    @cached_property
    def _features(self) -> tuple[Feature, ...]:
        return tuple(features_of(self))

    def parts(self) -> Iterator[Spec]:
        """This system and every scenario object inside it."""
        return nested(self)

    def own_code(self) -> dict[str, Any]:
        """The `names` of any code of the user's that it runs, and their `parameters`."""
        return {}

    def traces(self) -> list[Trace]:
        return [part for part in self.parts() if isinstance(part, Trace)]

    def noting(self, notes: list[str]) -> Self:
        """A copy that carries remarks on the file it was read from."""
        copy = self.model_copy()
        copy._file_notes = tuple(notes)
        return copy

    def remarks(self) -> list[str]:
        return list(self._file_notes)

    def input_notes(self) -> list[str]:
        """What the user should know about how the scenario was read."""
        notes = [remark for part in self.parts() for remark in part.remarks()]
        return list(
            dict.fromkeys(warnings_first(notes + mixed_unit_notes(self.parts(), self.unit)))
        )

    def to_dict(self) -> dict[str, Any]:
        keys = super().to_dict()
        tables = {
            "ask": keys.pop("ask", None),
            "claims": keys.pop("claims", None) and dict(self.claims),
        }
        return keys | {name: table for name, table in tables.items() if table}


def _is_random(part: Spec) -> bool:
    if isinstance(part, Time):
        return len((part.atoms() or [()])[0]) != 1
    if isinstance(part, Batch):
        return len(set(part.support())) > 1
    return isinstance(part, MarkovArrivals | ByInterval)


def refuse_by_interval(system: System) -> None:
    for key, value in system._given():
        if isinstance(value, ByInterval):
            raise InputError(
                "'by-interval' needs a clock, which only a station or a network has", key
            )
        if isinstance(value, Always):
            raise InputError("'always' is for a station or a network", key)
