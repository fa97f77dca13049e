"""The verdicts on one scenario, and how much more simulation they need."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from queuetwin.model import Floats, System
from queuetwin.model.measures import entry_name, split_entry
from queuetwin.model.schema.claims import Claim
from queuetwin.sim.experiments.run_length import Outcome, is_out_of_reach, shortfall
from queuetwin.sim.statistics.evidence import Evidence, extended, is_over_counts
from queuetwin.sim.statistics.intervals import ROUNDING, Estimate
from queuetwin.validate.entries import entry_of

from .checks import Check, ClaimCheck, Verdict, allowed_error, claim_against_exact

# In a list longer than this, entries rarer than _RAREST are not checked one by one.
_SHORT_LIST = 200
_RAREST = 1e-7
_UNACCOUNTED = 1e-3
# A run may stop early on a difference that is significant at this share of the level.
_EARLY_LOOK = 1e-3

Index = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class _Target:
    """Reference values for the entries `where` of a measure. A claim has `slack`."""

    name: str
    where: Index
    values: Floats
    claim: Claim | None = None

    @property
    def slack(self) -> float:
        return self.claim.unit if self.claim else 0.0

    def pick(self, found: Estimate) -> Estimate:
        if is_over_counts(self.name):
            found = extended(found, int(np.max(self.where[-1])) + 1)
        return Estimate(*(np.atleast_1d(np.asarray(part)[self.where]) for part in found.parts()))

    def entries(self) -> list[str]:
        indices = zip(*map(np.atleast_1d, self.where), strict=True) if self.where else [()]
        return [entry_name(self.name, tuple(index)) for index in indices]


@dataclass(frozen=True, eq=False)
class Judge:
    """Holds evidence against `reference` measures, with `alpha` split evenly over the checks."""

    system: System
    reference: Mapping[str, Any]
    tolerance: float
    alpha: float

    @cached_property
    def _targets(self) -> list[_Target]:
        targets = []
        for name, value in self.reference.items():
            values = np.asarray(value, dtype=float)
            if values.ndim:
                where = np.nonzero(values >= _rarest_checked(name, values))
                targets.append(_Target(name, where, values[where]))
            elif math.isfinite(value):
                targets.append(_Target(name, (), values.reshape(1)))
        for claim in self.system.claims:
            if entry_of(self.reference, claim.measure) is None:
                targets.append(_Target(*split_entry(claim.measure), np.array([claim.value]), claim))
        return [target for target in targets if len(target.values)]

    def _compared(
        self, evidence: Evidence, share: float = 1.0
    ) -> Iterator[tuple[_Target, Estimate, Floats]]:
        """Each target that was estimated, with its intervals and the errors to be ruled out."""
        count = sum(len(target.values) for target in self._targets)
        estimates = evidence.estimates(share * self.alpha / max(count, 1))
        for target in self._targets:
            is_hopeless = is_out_of_reach(evidence, target.name, self.tolerance / 2)
            if target.name in estimates and (target.claim or not is_hopeless):
                allowed = allowed_error(evidence, target.name, target.values, self.tolerance)
                yield target, target.pick(estimates[target.name]), allowed + target.slack

    def goal(self, evidence: Evidence) -> dict[str, float]:
        """Go on until each check agrees, or is so narrow that it must agree or disagree.

        Stopping on agreement raises no false alarm, so the last look may use the whole level.
        """
        if not evidence.doubt and any(
            _differs(target.values, found, target.slack).any()
            for target, found, _ in self._compared(evidence, _EARLY_LOOK)
        ):
            return {}
        needs: dict[str, float] = {}
        for target, found, allowed in self._compared(evidence):
            settled = _rules_out(target.values, found, allowed)
            settled &= ~_differs(target.values, found, target.slack)
            if not (settled.all() or is_out_of_reach(evidence, target.name, self.tolerance / 2)):
                wanted = (allowed - target.slack) / 2
                need = shortfall(target.name, found[~settled], wanted[~settled])
                needs[target.name] = max(need, needs.get(target.name, 0.0))
        return needs

    def checks(self, outcomes: Sequence[Outcome], engine: str) -> tuple[Check, ...]:
        return tuple(check for target, check in self._judged(outcomes, engine) if not target.claim)

    def claims(self, outcomes: Sequence[Outcome]) -> tuple[ClaimCheck, ...]:
        against_interval = {
            target.claim: ClaimCheck(*target.claim, c.verdict, None, c.estimate, c.low, c.high)
            for target, c in self._judged(outcomes, "")
            if target.claim
        }
        return tuple(against_interval.get(c) or self._exact_claim(c) for c in self.system.claims)

    def _exact_claim(self, claim: Claim) -> ClaimCheck:
        exact = entry_of(self.reference, claim.measure)
        if exact is None:
            return ClaimCheck(*claim, "inconclusive")
        return claim_against_exact(claim, exact)

    def _judged(self, outcomes: Sequence[Outcome], engine: str) -> Iterator[tuple[_Target, Check]]:
        for evidence in (outcome.evidence for outcome in reversed(outcomes) if outcome.evidence):
            for target, found, allowed in self._compared(evidence):
                different = _differs(target.values, found, target.slack)
                close = _rules_out(target.values, found, allowed)
                numbers = np.column_stack([target.values, *found.parts(), allowed]).tolist()
                for n, entry in enumerate(target.entries()):
                    exact, estimate, low, high, error = numbers[n]
                    verdict = _verdict_of(different[n], close[n], not evidence.doubt)
                    yield target, Check(entry, engine, exact, estimate, low, high, error, verdict)


def _rarest_checked(name: str, values: Floats) -> float:
    """Rare entries of a long list may go unchecked only if the others account for the whole."""
    if not is_over_counts(name) or values.size <= _SHORT_LIST or values.min() < 0:
        return -math.inf
    return _RAREST if np.abs(values.sum(axis=-1) - 1).max() < _UNACCOUNTED else -math.inf


def _differs(reference: Floats, found: Estimate, slack: Floats | float) -> np.ndarray:
    """Whether the interval misses the reference by more than `slack` and rounding."""
    slack = slack + ROUNDING * np.abs(reference) + 1e-13 * np.abs(found.high).max()
    return np.asarray((found.low > reference + slack) | (found.high < reference - slack))


def _rules_out(reference: Floats, found: Estimate, allowed: Floats) -> np.ndarray:
    """Whether the whole interval lies within `allowed` of the reference."""
    return np.asarray((found.low >= reference - allowed) & (found.high <= reference + allowed))


def _verdict_of(is_different: bool, is_close: bool, trusted: bool) -> Verdict:
    if not trusted:
        return "inconclusive"
    return "disagrees" if is_different else "agrees" if is_close else "inconclusive"
