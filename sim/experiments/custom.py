"""A user's own simulator under the same statistics as the built-in ones."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from queuetwin.common.arrays import resized
from queuetwin.common.schema.fields import shown
from queuetwin.common.schema.names import suggestion
from queuetwin.model import Floats, InputError, Integers, System
from queuetwin.model.measures import may_be_own
from queuetwin.model.systems.own_model import WithCode
from queuetwin.sim.core.job import Ratio, Tallies
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.statistics.evidence import Evidence, is_over_counts
from queuetwin.sim.statistics.rare_events import least_arrivals
from queuetwin.sim.statistics.slices import Slices, deviations

from .designs import Experiment

Simulator = Callable[..., Any]

_REPLICATIONS = 32
_FIRST_LENGTH = 1_000
_FEWEST_TRUSTED_LENGTH = 500
_SHORTER_BY = 8
# Calls eight times as long have an eighth of the variance. Among 32, chance alone hardly ever
# makes that a half, nor halves a variance that has not changed.
_LEAST_SHRINKING = 2
_LONG_PAST_ANY_START = 10**7
_IGNORES_RNG = (
    "every call of the simulator gave the same numbers, so the intervals mean nothing. It seems to "
    "ignore `rng`, or to set a seed of its own; draw every random number from `rng`"
)
_IGNORES_LENGTH = (
    "the simulator's results did not change with `length`, so how many arrivals it simulated is "
    "not known. It seems to ignore `length`; simulate that many arrivals in each call. If a call "
    "is one whole day or the like, remove the `length` argument"
)


def always_zero(names: Sequence[str]) -> str:
    """What to say of measures that no call gave any other value."""
    return (
        f"{', '.join(names)} {'were' if len(names) > 1 else 'was'} always 0. A `yield` may be "
        "missing before a timeout or a request, so that nothing takes time. Or the measure is "
        "never recorded, or the case is so light that it never arises"
    )


class UserSimulator(Experiment):
    """Independent calls of a function from a random generator and a run length to measures.

    Its start-up cannot be cut out from here. A start-up effect fades as 1 / length, so each call is
    repeated at an eighth of the length, and the intervals widen by the effect that this shows.
    """

    unit, mode = "arrivals", "steady"

    def __init__(self, name: str, simulator: Simulator, seed: int, system: System | None) -> None:
        self.label = name
        self._replicate = partial(_replicate, simulator, seed, system)
        self._system = system

    def first_size(self) -> int:
        return _REPLICATIONS * _FIRST_LENGTH

    def layout(self, size: int) -> list[Integers]:
        return [np.array([max(size // _REPLICATIONS, _SHORTER_BY)])] * _REPLICATIONS

    def run(
        self, layout: Sequence[Integers], first: int, workers: Workers, deadline: Deadline
    ) -> list[Tallies]:
        # A call cannot be cut short, so the deadline is looked at between small groups of them.
        calls = [(number, int(length[0])) for number, length in enumerate(layout, start=first)]
        step, runs = 2 * workers.count, []
        for start in range(0, len(calls), step):
            if not workers.stopped(deadline):
                runs += workers.call(self._replicate, calls[start : start + step], deadline)
        return runs

    def digest(self, replications: Sequence[Tallies], layout: Sequence[Integers]) -> Evidence:
        for run in replications:
            if run.ratios.keys() != replications[0].ratios.keys():
                raise InputError("must return the same measures from every call", "simulator")
        both = Slices.of(replications)
        is_full = both.positions() == 1
        full = replace(both.batched(1, 1), arrivals=both.arrivals[is_full])
        bias, doubt = {}, None
        for name, (top, bottom) in both.ratios.items():
            change, errors = deviations(Ratio(top[is_full] - top[~is_full], bottom[is_full]))
            bias[name] = np.abs(change) / (_SHORTER_BY - 1)
            noise = np.sqrt((errors**2).sum(axis=0))
            if change.ndim == 0 and abs(change) > 4 * noise + 0.02 * abs(top[is_full].mean()):
                doubt = f"{name} still depends on the run length"
        length = int(layout[0][0])
        arrivals = length * len(full)
        least = least_arrivals(self._system) if self._system else 0
        if length < _FEWEST_TRUSTED_LENGTH or len(full) < _REPLICATIONS / 2 or arrivals < least:
            doubt = "its calls were too few or too short"
        elif _spread_stays(both):
            doubt = (
                "its results vary as much in long calls as in short ones, as if it ignored `length`"
            )
        evidence = Evidence(self._system, full, arrivals, arrivals, doubt=doubt, bias=bias)
        if faults := self._faults(both, length):
            credited = 0 if _IGNORES_LENGTH in faults else arrivals
            return replace(evidence, arrivals=credited, doubt=". Also, ".join(faults), faulty=True)
        return evidence

    def _faults(self, both: Slices, length: int) -> list[str]:
        """What shows that the simulator ignores one of its two arguments."""
        short, full = _short_and_full(both)
        is_steady, is_frozen = np.array_equal(short, full), bool((full == full[0]).all())
        # Whole numbers may well never vary: a loss that is never seen, or a fixed group size.
        is_fixed = is_steady and is_frozen and not (full % 1).any()
        if is_fixed or len(full) < 2 or (self._system and self._system.is_deterministic()):
            return []
        is_steady |= length >= _LONG_PAST_ANY_START and _spread_stays(both)
        return [_IGNORES_RNG] * is_frozen + [_IGNORES_LENGTH] * is_steady


def _short_and_full(both: Slices) -> tuple[Floats, Floats]:
    """Every number of the shorter calls and of the full ones, with a row for each replication."""
    numbers = np.hstack([top.reshape(len(top), -1) for top, _ in both.ratios.values()])
    return numbers[::2], numbers[1::2]


def _spread_stays(both: Slices) -> bool:
    """Whether the longer calls are like the shorter in most numbers' variance and mean."""
    short, full = _short_and_full(both)
    varies = np.ptp(full, axis=0) > 0
    short, full = short[:, varies], full[:, varies]
    shrinks = short.var(axis=0) > _LEAST_SHRINKING * full.var(axis=0)
    moves = np.abs(short.mean(axis=0) - full.mean(axis=0)) > full.std(axis=0)
    return bool(varies.any() and np.mean(shrinks | moves) < 0.25)


def _replicate(
    simulator: Simulator, seed: int, system: System | None, number: int, length: int
) -> Tallies:
    """Two slices: the measures of the shorter call, then those of the full one."""
    lengths = np.array([length // _SHORTER_BY, length])
    short, full = (_call(simulator, [seed, number], int(n), system) for n in lengths)
    if short.keys() != full.keys():
        raise InputError("must return the same measures from every call", "simulator")
    ratios = {}
    for name, values in full.items():
        width = max(np.shape(part)[-1:] for part in (short[name], values))
        pair = [resized(part, *width) if width else part for part in (short[name], values)]
        ratios[name] = Ratio(np.array(pair), np.ones(2))
    return Tallies(ratios, lengths)


def _call(
    simulator: Simulator, seed: list[int], length: int, system: System | None
) -> dict[str, Floats]:
    call = f"length={length} and rng=numpy.random.default_rng({seed})"
    with explaining_call(call):
        return checked_measures(simulator(np.random.default_rng(seed), length), system, "simulator")


@contextmanager
def explaining_call(arguments: str) -> Iterator[None]:
    """Say with which arguments a user's function failed, so that the call can be repeated."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) and error.key == "simulator":
            raise InputError(f"{error.problem} (when called with {arguments})", error.key) from None
        error.add_note(f"Your simulator raised this when called with {arguments}.")
        raise


def _as_mapping(returned: Any) -> Any:
    """A pandas Series, or a table of one row, as a dictionary."""
    if getattr(returned, "shape", (0,))[:1] == (1,) and hasattr(returned, "columns"):
        returned = returned.iloc[0]
    return (
        returned.to_dict()
        if getattr(returned, "ndim", 0) == 1 and hasattr(returned, "to_dict")
        else returned
    )


def checked_measures(
    returned: object, system: System | None, source: str, *, may_be_absent: bool = False
) -> dict[str, Floats]:
    """A user's measures as arrays, refusing what is not a finite measure of the scenario.

    With `may_be_absent`, NaN stands for a number that this call has no value for.
    """
    returned = _as_mapping(returned)
    if not isinstance(returned, Mapping) or not returned:
        raise InputError(
            f'must give a dictionary such as {{"mean_wait": 0.31}}, not {shown(returned)}; '
            "a pandas Series or a table of one row will do too",
            source,
        )
    measures = {}
    for name, value in returned.items():
        try:
            measures[str(name)] = values = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                f"gave {shown(value)} for {name}, which is not a number", source
            ) from None
        if not (np.isfinite(values) | (may_be_absent & np.isnan(values))).all() or not values.size:
            raise InputError(f"gave {shown(value)} for {name}, which is not finite", source)
        if system is not None:
            _check_shape(system, str(name), values, source)
    return measures


def _check_shape(system: System, name: str, values: Floats, source: str) -> None:
    if name not in system.measure_names():
        if isinstance(system, WithCode) and may_be_own(name):
            return
        mend = suggestion(name, system.measure_names())
        raise InputError(f"'{name}' is not a measure of the scenario; {mend}", source)
    shape = system.shape_of(name)
    fixed = len(shape) - is_over_counts(name)
    if values.ndim != len(shape) or values.shape[:fixed] != shape[:fixed]:
        wanted = f"a list of shape {shape}" if shape else "one number"
        raise InputError(f"must give {wanted} for {name}, not shape {values.shape}", source)
