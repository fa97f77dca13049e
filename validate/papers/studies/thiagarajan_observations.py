"""The seven observations of Chakravarthy and Thiagarajan, each as tests on the exact measures."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

from queuetwin.validate.papers.exhibits import Entry, Evidence, Table, Topic
from queuetwin.validate.papers.runs import ROUNDING, Results

NEAR_ZERO = 0.05

Pair = tuple[int, int]

_MAPS = (1, 2, 3, 4)
_ALL: list[Pair] = list(product(_MAPS, _MAPS))
_SMOOTH: list[Pair] = [(a, b) for a, b in _ALL if {a, b} <= {2, 3}]
_LOSSES = ("loss_probability_a", "loss_probability_b")
_QUEUES = ("mean_in_queue_a", "mean_in_queue_b")


def _with(*maps: int) -> list[Pair]:
    return [pair for pair in _ALL if set(pair) & set(maps)]


class Value(NamedTuple):
    """A number, and where it comes from."""

    value: float
    origin: str = ""

    def __str__(self) -> str:
        return f"{self.value:.4g} ({self.origin})" if self.origin else f"{self.value:g}"


# Each pair says that its first value is at most its second.
Comparisons = Iterable[tuple[Value, Value]]
_ZERO = Value(NEAR_ZERO)


@dataclass(frozen=True)
class _Reading:
    """The measures under one reading of the arrival rate."""

    results: Results
    rate: int

    def speeds(self, above: float = 0, most: float = float("inf")) -> list[float]:
        return [mu for mu in self.results.paper.axis("pairs", "μ_AB") if above < mu <= most]

    def at(self, measure: str, pair: Pair, mu: float) -> Value:
        value = self.results.at("pairs", *pair, self.rate, mu).exact(measure)
        return Value(value, f"MAP {pair[0]}{pair[1]}, μ_AB = {mu}")

    def fall(self, measures: Iterable[str], pair: Pair) -> Value:
        """How much the measures fall together, from the least μ_AB to the greatest."""
        first, *_, last = self.speeds()
        drops = (self.at(m, pair, first).value - self.at(m, pair, last).value for m in measures)
        return Value(sum(drops), f"MAP {pair[0]}{pair[1]}")

    def rising(self, *measures: str) -> Comparisons:
        for measure, pair, (slow, fast) in product(measures, _ALL, pairwise(self.speeds())):
            yield self.at(measure, pair, slow), self.at(measure, pair, fast)

    def falling(self, *measures: str) -> Comparisons:
        return ((later, earlier) for earlier, later in self.rising(*measures))

    def below(
        self, measure: str, pairs: Iterable[tuple[Pair, Pair]], speeds: Iterable[float]
    ) -> Comparisons:
        for (lower, higher), mu in product(pairs, speeds):
            yield self.at(measure, lower, mu), self.at(measure, higher, mu)

    def gaps(
        self, measure: str, one: Pair, other: Pair, speeds: Iterable[float]
    ) -> Iterator[Value]:
        for mu in speeds:
            gap = self.at(measure, one, mu).value - self.at(measure, other, mu).value
            yield Value(gap, f"μ_AB = {mu}")

    def crossing(self, measure: str, smooth: Pair, bursty: Pair) -> Comparisons:
        """Observation [2]: a clear gap up to μ_A, and none beyond μ_B."""
        yield from ((_ZERO, gap) for gap in self.gaps(measure, smooth, bursty, self.speeds(most=4)))
        for gap in self.gaps(measure, smooth, bursty, self.speeds(above=6)):
            yield gap._replace(value=abs(gap.value)), _ZERO


_TESTS: dict[str, tuple[str, Callable[[_Reading], Comparisons]]] = {
    "1a": ("Neither loss rises with μ_AB.", lambda r: r.falling(*_LOSSES)),
    "1b": (
        "The two losses together fall less in each bursty pair than in any smooth pair.",
        lambda r: (
            (r.fall(_LOSSES, one), r.fall(_LOSSES, other))
            for one, other in product(_with(1, 4), _SMOOTH)
        ),
    ),
    "1c": (
        f"In smooth pairs, both losses are below {NEAR_ZERO} for μ_AB > 6.",
        lambda r: ((r.at(*at), _ZERO) for at in product(_LOSSES, _SMOOTH, r.speeds(above=6))),
    ),
    "2a": (
        f"B loses at least {NEAR_ZERO} more in MAP 23 than in MAP 13 for μ_AB ≤ 4, and the two "
        f"are within {NEAR_ZERO} for μ_AB > 6.",
        lambda r: r.crossing("loss_probability_b", (2, 3), (1, 3)),
    ),
    "2b": (
        "Likewise for A in MAP 32 and MAP 31.",
        lambda r: r.crossing("loss_probability_a", (3, 2), (3, 1)),
    ),
    "3a": ("The idle time does not fall with μ_AB.", lambda r: r.rising("all_idle")),
    "3b": (
        "At each μ_AB, every pair with MAP 1 is idle more than any smooth pair.",
        lambda r: r.below("all_idle", product(_SMOOTH, _with(1)), r.speeds()),
    ),
    "4a": (
        "With μ_AB, the time on A alone and on B alone does not fall, nor that on both rise.",
        lambda r: (*r.rising("busy_a", "busy_b"), *r.falling("busy_ab")),
    ),
    "4b": (
        "In MAP 31 and MAP 41, more time goes to A alone than to B alone.",
        lambda r: (
            (r.at("busy_b", *at), r.at("busy_a", *at))
            for at in product([(3, 1), (4, 1)], r.speeds())
        ),
    ),
    "4c": (
        "At each μ_AB, MAP 11 (positive correlation) spends more time on both than MAP 22 "
        "(negative).",
        lambda r: r.below("busy_ab", [((2, 2), (1, 1))], r.speeds()),
    ),
    "5a": ("Neither mean queue rises with μ_AB.", lambda r: r.falling(*_QUEUES)),
    "5b": (
        "The two queues together fall less in each pair with MAP 1 or 2 than in MAP 33.",
        lambda r: ((r.fall(_QUEUES, pair), r.fall(_QUEUES, (3, 3))) for pair in _with(1, 2)),
    ),
    "6a": ("The throughput does not fall with μ_AB.", lambda r: r.rising("throughput")),
    "6b": (
        "At μ_AB = 0.5, MAP 22 has less throughput than MAP 11; at 10, every pair without MAP 1 "
        "has more.",
        lambda r: (
            *r.below("throughput", [((2, 2), (1, 1))], [0.5]),
            *r.below("throughput", [((1, 1), pair) for pair in _ALL if 1 not in pair], [10]),
        ),
    ),
    "7a": ("Neither mean wait rises with μ_AB.", lambda r: r.falling("mean_wait_a", "mean_wait_b")),
    "7b": (
        "Whatever B's process, A waits less under MAP 1 than under any other at μ_AB = 0.5, and "
        "more than under MAP 2 or 3 at 10.",
        lambda r: (
            *r.below("mean_wait_a", [((1, b), (a, b)) for a, b in _ALL if a != 1], [0.5]),
            *r.below("mean_wait_a", [((a, b), (1, b)) for a, b in _ALL if a in (2, 3)], [10]),
        ),
    ),
}


def _failure(comparisons: Comparisons) -> str | None:
    """How a test fails, with its worst case; None if it holds."""
    pairs = list(comparisons)
    failing = [(low, high) for low, high in pairs if low.value > high.value + ROUNDING]
    if not failing:
        return None
    low, high = max(failing, key=lambda pair: pair[0].value - pair[1].value)
    return f"{len(failing)} of {len(pairs)} comparisons fail; at worst, {low} exceeds {high}."


def _standing(failures: dict[str, str | None]) -> str:
    """Which observations hold in every part."""
    numbers = sorted({part[0] for part in failures})
    whole = [n for n in numbers if not any(why for part, why in failures.items() if part[0] == n)]
    return ", ".join(f"[{number}]" for number in whole) or "none"


def observations(results: Results) -> tuple[Topic, Evidence]:
    """The tests under both readings, and the evidence on the parts that fail under both."""
    failures = {
        rate: {part: _failure(test(_Reading(results, rate))) for part, (_, test) in _TESTS.items()}
        for rate in results.paper.axis("pairs", "rate")
    }
    rows: list[list[Entry]] = [
        [part, words, *(found[part] is None for found in failures.values())]
        for part, (words, _) in _TESTS.items()
    ]
    caption = (
        "Pairs of MAPs 2 and 3 count as smooth, those with MAP 1 or 4 as bursty, and MAP 1 as "
        "highly bursty. A test covers all 16 pairs and every plotted μ_AB unless it says otherwise."
    )
    columns = ["Part", "Test", *(f"Rate {rate}" for rate in failures)]
    tests = Table("Each observation as tests", columns, rows, caption)
    reasons = [
        [part, str(rate), why]
        for part in _TESTS
        for rate in failures
        if (why := failures[rate][part])
    ]
    details = Table("The tests that fail", ["Part", "Rate", "How"], reasons)
    standing = "; ".join(f"at rate {rate} each, {_standing(f)}" for rate, f in failures.items())
    summary = f"These hold in every part: {standing}."
    topic = Topic("The seven observations", summary, [tests, details])
    never = [part for part in _TESTS if all(found[part] for found in failures.values())]
    listed = results.paper["corrections"]["observations"]["parts"]
    finding = f"The parts that fail at both rates are {', '.join(never) or 'none'}."
    return topic, Evidence(never == listed, finding)
