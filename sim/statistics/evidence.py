"""Independent batches of every measure, and the estimates that they support at any level."""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from queuetwin.common.arrays import resized
from queuetwin.model import Floats, System
from queuetwin.model.measures import describe, is_measure, is_transient, parse_name
from queuetwin.sim.core.job import OwnKind, Ratio

from .intervals import ROUNDING, Estimate, episode_share, margins
from .quantiles import asked_measures
from .rare_events import unseen_tail
from .scales import completion_rate, exposure_of, natural_size, steers_run
from .slices import Slices, deviations

# Episodes of an event too rare to be seen may be longer than those of any event that was.
EPISODE_MARGIN = 2
# A server that is busy less than this is judged by how many services it gave, not by how long.
_SELDOM_BUSY = 1e-4
_FEWEST_SERVICES = 30


@dataclass(frozen=True, eq=False)
class WarmUp:
    """The number present along the run, averaged over replications, and the part left out.

    Args:
        arrivals: The arrival epochs up to the end of each slice of a replication.
        levels: By measure, its mean in each slice.
        dropped: The epochs at the start of each replication that no estimate uses.
    """

    arrivals: Floats
    levels: dict[str, Floats]
    dropped: int


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one experiment showed.

    `size` counts its units: arrival epochs, fresh starts or replays. `doubt` says why the intervals
    cannot be trusted yet, as they never are below `least_size`; `drifting` says that they never
    will be. `system` is None for a user's simulator of an undescribed queue. `bias` bounds what its
    start-up adds to each measure, and `faulty` says that the doubt is about the simulator itself.
    Of antithetic replications, only the batches of their `pairs` are independent.
    """

    system: System | None
    batches: Slices
    size: int
    arrivals: int
    inflation: float = 1.0
    doubt: str | None = None
    least_size: int = 0
    drifting: bool = False
    faulty: bool = False
    pairs: Slices | None = None
    warm_up: WarmUp | None = None
    bias: dict[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def is_users(self) -> bool:
        """Whether this comes from a user's simulator and not from an engine."""
        return bool(self.bias)

    @cached_property
    def own(self) -> dict[str, OwnKind]:
        """The measures that a subclass has named itself, each with the verb that gives it."""
        return {name: own.kind for name, own in self.batches.own.items() if own.kind != "share"}

    @cached_property
    def errors(self) -> dict[str, tuple[Floats, Floats]]:
        """Each observed ratio's estimate and the batches' shares of its error.

        `sd_in_queue` is held as the variance.
        """
        observed = self._observed.items()
        return {name: pair for name, pair in observed if self.services(name) >= _FEWEST_SERVICES}

    @cached_property
    def _observed(self) -> dict[str, tuple[Floats, Floats]]:
        return _deviations_in(self.batches)

    @cached_property
    def _independent(self) -> dict[str, tuple[Floats, Floats]]:
        """For the intervals alone: the length of an episode must be judged from single paths."""
        return self._observed if self.pairs is None else _deviations_in(self.pairs)

    def _exposure(self, name: str) -> tuple[Floats, Floats]:
        """The share of time in which a measure is seen, and the batches' shares of its error."""
        return self._observed.get(exposure_of(name) or "", (np.ones(()), np.zeros(1)))

    def services(self, name: str) -> float:
        """How many equal services a seldom busy server's measure rests on; infinite for any other.

        A sum of n like and independent terms has a relative variance of 1 / n.
        """
        busy, errors = self._exposure(name)
        if busy >= _SELDOM_BUSY:
            return math.inf
        return 1 / max(float(np.sum((errors / busy) ** 2)), 1 / self.size) if busy > 0 else 0.0

    @cached_property
    def _constants(self) -> set[str]:
        """The measures that no unseen event can move."""
        if self.system is None:
            return set()
        is_fixed = self.system.is_deterministic()
        return set(self.system.measure_names()) if is_fixed else self.system.constant_measures()

    @cached_property
    def episode(self) -> float:
        """The share of the run that an episode of an unseen event may take."""
        shares = [0.0]
        for name, (mean, errors) in self.errors.items():
            if is_probability(name) and steers_run(name):
                errors = errors * np.sqrt(self._share(name))
                shares.append(episode_share(mean, errors))
                if is_over_counts(name) and np.ndim(mean):  # Tails last longer than single counts.
                    shares.append(episode_share(mean.cumsum(axis=-1), errors.cumsum(axis=-1)))
        return max(EPISODE_MARGIN * max(shares), self.shortest_episode())

    def shortest_episode(self) -> float:
        """That share, if each arrival or start is an episode of its own."""
        counted = self.size if any(map(is_transient, self.errors)) else self.arrivals
        return EPISODE_MARGIN / max(counted, 1)

    def _share(self, name: str) -> Floats | float:
        """The share of the run's customers, or of its time, that a class or an interval has."""
        parsed, ratios = parse_name(name), self.batches.ratios
        wholes = (parsed.stem, parsed._replace(by_interval=False).with_stem(parsed.stem))
        whole = next((ratios[other] for other in wholes if other in ratios), None)
        if not (self.system and (parsed.prefix or parsed.by_interval) and whole and name in ratios):
            return 1.0
        if not whole.bottom.any():  # In a short run, nobody may have finished a trip.
            return 1.0
        share = ratios[name].bottom.sum(axis=0) / whole.bottom.sum()
        return np.where(share > 0, np.minimum(share, 1), 1.0)

    def _episode_in(self, name: str) -> Floats | float:
        """An episode as a share of what a class or an interval has of the run.

        It cannot all fall into one interval: of those it fills one more than its share at most.
        """
        episode, parsed = self.episode / self._share(name), parse_name(name)
        if not (parsed.by_interval and self.system and (clock := self.system.timetable())):
            return episode
        each_pass = self.system.epoch_rate() * clock.interval * self.system.interval_count()
        overall = self._share(parsed._replace(by_interval=False).with_stem(parsed.stem))
        most = self.episode / overall + EPISODE_MARGIN * each_pass / max(self.arrivals, 1)
        return np.minimum(episode, most)

    def is_settled(self, name: str) -> bool:
        """Whether a longer run is not worth waiting for, since the measure never varies."""
        return False

    def natural_size(self, name: str) -> float:
        if not (self.system and name in self.own):
            return natural_size(self.system, name)
        size = self.batches.own[name].size or 1.0
        return size * self.system.customer_rate() if self.own[name] == "count" else size

    def unseen(self, name: str) -> Floats | float:
        """What one episode that the run missed would add to a measure."""
        if name in self._constants:
            return 0.0
        observed = self.batches.ratios.get(name, Ratio(np.ones(1), np.ones(1))).bottom > 0
        episode: Floats | float
        if math.isinf(services := self.services(name)):
            episode = self._episode_in(name) / float(self._exposure(name)[0])
        else:
            episode = max(self.episode, EPISODE_MARGIN / services)
        if not observed.all():
            episode = np.maximum(
                episode, ~observed.all(axis=0) / np.maximum(observed.sum(axis=0), 1)
            )
        if self.own.get(name) == "observe":  # It may concern only a few of the customers.
            observations = self.batches.ratios[name].bottom.sum()
            episode *= max(self.batches.arrivals.sum() / observations, 1.0)
        if self.system and name not in self.own and describe(name).kind == "rate":
            return episode * (
                float(np.nanmax(self.errors[name][0])) or completion_rate(self.system)
            )
        size = 1.0 if is_probability(name) else self.natural_size(name)
        return episode * size ** (2 if is_deviation(name) else 1)

    def tail_share(self, name: str, alpha: float, arrivals: float | None = None) -> float:
        """The share of a measure that may lie in the unseen tail of a long-tailed time."""
        if self.system is None or self.warm_up is None or name in self._constants:
            return 0.0
        tail = partial(unseen_tail, self.system, arrivals=arrivals or self.arrivals, alpha=alpha)
        if name not in self.own:
            return tail(name)
        # An own mean may rest on the queue as a wait does. If that has no mean, nothing is known.
        is_like_wait = self.own[name] != "count" and tail("mean_wait") < 1
        return tail("mean_wait" if is_like_wait else "throughput")

    def estimates(self, alpha: float) -> dict[str, Estimate]:
        """Each measure with an interval that misses the truth with probability `alpha`."""
        found = {
            name: self._interval(name, alpha)
            for name in self.errors
            if self.tail_share(name, alpha) < 1 and not (self.drifting and self._grows(name))
        }
        if self.system is None:
            return found
        if not self.is_users:  # Our engines count against marks; a user's answers what was asked.
            found |= asked_measures(self.system, found)
        names = [*self.system.measure_names(), *self.batches.own]
        return {name: found[name] for name in names if name in found}

    def _grows(self, name: str) -> bool:
        """Whether a measure may have no limit while the queue drifts."""
        if name in self.own:
            return self.own[name] != "count"
        _, kind, axes = describe(name)
        return kind in ("customers", "time") or bool(set(axes) - {"interval"})

    def _interval(self, name: str, alpha: float) -> Estimate:
        mean, errors = self._independent[name]
        if self.system and is_over_counts(name):
            mean, errors = self._to_length(self.system, name, mean, errors)
        below, above = margins(errors, alpha, self.inflation, self.unseen(name))
        bias, tail = self.bias.get(name, 0.0), self.tail_share(name, alpha)
        if np.ndim(bias):
            bias = resized(np.asarray(bias), mean.shape[-1])
        slack = bias + np.abs(mean) * (ROUNDING + tail / (1 - tail))
        low, high = mean - below - slack, mean + above + slack
        most = 1.0 if is_probability(name) else np.inf
        is_signed = name in self.own and self.batches.own[name].is_signed
        is_outside = np.any((mean <= -ROUNDING) | (mean >= most + ROUNDING))
        if (self.system or self._keeps_to(name, most)) and not (is_signed or is_outside):
            mean, low, high = (np.clip(part, 0, most) for part in (mean, low, high))
        if is_deviation(name) and not self.is_users:
            mean, low, high = np.sqrt(np.maximum([mean, low, high], 0))
        return Estimate(mean, low, high).plain()

    def _keeps_to(self, name: str, most: float) -> bool:
        """Whether a user's measure has a known name, and every call gave a value that fits it."""
        if not (is_measure(name) and name in self.batches.ratios):
            return False
        values = self.batches.ratios[name].top
        return bool(values.min() >= 0 and values.max() <= most)

    @staticmethod
    def _to_length(
        system: System, name: str, mean: Floats, errors: Floats
    ) -> tuple[Floats, Floats]:
        """A list up to the largest count seen, and then one entry that stands for all unseen."""
        seen = int(np.flatnonzero(np.atleast_2d(mean).any(axis=0)).max(initial=0)) + 1
        limit = system.shape_of(name)[-1]
        width = seen + 1 if limit is None else max(min(seen + 1, limit), seen)
        return resized(mean, width), resized(errors, width)


def _deviations_in(batches: Slices) -> dict[str, tuple[Floats, Floats]]:
    ratios = {name: r for name, r in batches.ratios.items() if r.bottom.any()}
    for name in [name for name in ratios if name.endswith("mean_square_in_queue")]:
        named = parse_name(name).with_stem
        (squares, time), sums = ratios.pop(name), ratios[named("mean_in_queue")].top
        mean = sums.sum() / time.sum()
        ratios[named("sd_in_queue")] = Ratio(squares - 2 * mean * sums + mean**2 * time, time)
    return {name: deviations(ratio) for name, ratio in ratios.items()}


def is_probability(name: str) -> bool:
    return is_measure(name) and describe(name).kind == "probability"


def is_deviation(name: str) -> bool:
    return name.rpartition(".")[2] == "sd_in_queue"


def is_over_counts(name: str) -> bool:
    return is_measure(name) and describe(name).axes[-1:] == ("count",)


def extended(estimate: Estimate, width: int) -> Estimate:
    """A list over counts at `width` entries or more; its last entry stands for those unseen."""
    have = np.shape(estimate.estimate)[-1]
    return estimate[..., np.minimum(np.arange(max(width, have)), have - 1)]
