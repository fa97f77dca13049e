"""The verdicts on one scenario, and how much more simulation they need."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from queuetwin.model import Floats, System
from queuetwin.model.claims import Claim
from queuetwin.model.measures import split_entry
from queuetwin.sim.experiments.run_length import Outcome, is_out_of_reach
from queuetwin.sim.statistics.evidence import Evidence, is_over_counts
from queuetwin.validate.entries import entry_of

from .budget import EVEN_SHARE, EarlyLooks, favoured_checks
from .checks import ApproximateCheck, Check, ClaimCheck, allowed_error, claim_against_exact
from .targets import Target, Trial
from .unvisited import Unvisited

# In a list longer than this, entries rarer than _RAREST are not checked one by one.
_SHORT_LIST = 200
_RAREST = 1e-7
_UNACCOUNTED = 1e-3
# What even a run this long would hardly visit is not waited for.
_LONGEST_RUN = 1e10


@dataclass(frozen=True, eq=False)
class Judge:
    """Holds evidence against `reference` measures, with `alpha` divided among the checks.

    An approximation has `errors`. It differs only if it is off by more than these, and the
    tolerance counts from their ends.
    """

    system: System
    reference: Mapping[str, Any]
    tolerance: float
    alpha: float
    errors: Mapping[str, Any] = field(default_factory=dict)

    @property
    def _exact(self) -> Mapping[str, Any]:
        """What a claim may be held against."""
        return {} if self.errors else self.reference

    @cached_property
    def _targets(self) -> list[Target]:
        targets = []
        for name, value in self.reference.items():
            values = np.asarray(value, dtype=float)
            stated = np.broadcast_to(np.array(self.errors.get(name, 0), dtype=float), values.shape)
            if values.ndim:
                where = np.nonzero(values >= _rarest_checked(name, values))
                targets.append(Target(name, where, values[where], stated=stated[where]))
            elif math.isfinite(value):
                targets.append(Target(name, (), values.reshape(1), stated=stated.reshape(1)))
        for claim in self.system.claims:
            if entry_of(self._exact, claim.measure) is None:
                targets.append(Target(*split_entry(claim.measure), np.array([claim.value]), claim))
        return [target for target in targets if len(target.values)]

    @cached_property
    def _even_level(self) -> float:
        return self.alpha / max(sum(len(target.values) for target in self._targets), 1)

    @cached_property
    def _tried(self) -> WeakKeyDictionary[Evidence, list[Trial]]:
        return WeakKeyDictionary()

    @cached_property
    def _early_looks(self) -> EarlyLooks:
        return EarlyLooks()

    def _trials(self, evidence: Evidence) -> list[Trial]:
        if evidence not in self._tried:
            self._tried[evidence] = self._try(evidence)
        return self._tried[evidence]

    def _try(self, evidence: Evidence) -> list[Trial]:
        """Each target that was estimated, against intervals that hold together."""
        estimates, trials = evidence.estimates(EVEN_SHARE * self._even_level), []
        now, at_best = (
            Unvisited(self.system, self.reference, evidence, size)
            for size in (evidence.size, max(_LONGEST_RUN, 10 * evidence.size))
        )
        for target in self._targets:
            name, values = target.name, target.values
            is_hopeless = is_out_of_reach(evidence, name, self.tolerance / 2)
            if name in estimates and (target.claim or not is_hopeless):
                allowed = allowed_error(evidence, name, values, self.tolerance)
                if target.claim and target.claim.value:  # A small claim must be told from zero.
                    allowed = np.minimum(allowed, np.abs(values) / 2)
                awaited = (at_best.worth(name, values) < allowed) & (not is_hopeless)
                awaited &= ~at_best.hides(name, allowed)
                found = target.pick(estimates[name])
                unvisited, hidden = now.worth(name, values), now.hides(name, allowed)
                trials.append(Trial(target, found, allowed, unvisited, awaited, hidden))
        return self._favouring_widest(trials, evidence) if trials else []

    def _favouring_widest(self, trials: list[Trial], evidence: Evidence) -> list[Trial]:
        """Spend the rest of this run's part of `alpha` where it shortens the run most."""
        widths = np.concatenate([trial.widths() for trial in trials])
        favoured, level = favoured_checks(widths, self._even_level * len(widths))
        starts = np.cumsum([len(trial.allowed) for trial in trials])[:-1]
        masks = np.split(np.isin(np.arange(len(widths)), favoured), starts)
        narrow = evidence.estimates(level)
        return [trial.taking(narrow, mask) for trial, mask in zip(trials, masks, strict=True)]

    def goal(self, evidence: Evidence) -> dict[str, float]:
        """Go on until each check agrees, or is so narrow that it must agree or disagree.

        Stopping on agreement raises no false alarm, so the last look may use the whole level.
        """
        trials = self._trials(evidence)
        if not evidence.doubt and self._plainly_differs(evidence):
            return {}
        needs: dict[str, float] = {}
        for trial in trials:
            if need := trial.need(self.system):
                needs[trial.target.name] = max(need, needs.get(trial.target.name, 0.0))
        return needs

    def _plainly_differs(self, evidence: Evidence) -> bool:
        trials, share = self._trials(evidence), self._early_looks.share_for(evidence)
        if not any(trial.differs.any() for trial in trials):
            return False
        wide = evidence.estimates(share * self._even_level)
        return any(trial.taking(wide).differs.any() for trial in trials)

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
        exact = entry_of(self._exact, claim.measure)
        if exact is None:
            return ClaimCheck(*claim, "inconclusive")
        return claim_against_exact(claim, exact)

    def _judged(self, outcomes: Sequence[Outcome], engine: str) -> Iterator[tuple[Target, Check]]:
        for evidence in _evidence_of(outcomes):
            for trial in self._trials(evidence):
                target = trial.target
                numbers = np.column_stack([target.values, *trial.found.parts(), trial.allowed])
                errors = np.broadcast_to(target.stated, len(numbers)).tolist()
                for entry, (value, estimate, low, high, allowed), error, verdict in zip(
                    target.entries(), numbers.tolist(), errors, trial.verdicts(), strict=True
                ):
                    verdict = "inconclusive" if evidence.doubt else verdict
                    figures = entry, engine, value, estimate, low, high, allowed + error, verdict
                    yield (
                        target,
                        ApproximateCheck(*figures, error=error) if self.errors else Check(*figures),
                    )

    def notes(self, outcomes: Sequence[Outcome]) -> list[str]:
        """Which checks were left open by states that the run would hardly visit."""
        names = [
            trial.target.name
            for evidence in _evidence_of(outcomes)
            for trial in self._trials(evidence)
            if (
                (trial.excused | trial.hidden | ~trial.awaited) & ~trial.agrees & ~trial.differs
            ).any()
            and not is_out_of_reach(evidence, trial.target.name, self.tolerance / 2)
        ]
        reason = (
            "not settled. The exact distribution has states that a run of this length would "
            "hardly visit. They are rare or slow to reach, but could change the value by more "
            "than the tolerance."
        )
        return [f"{', '.join(dict.fromkeys(names))}: {reason}"] if names else []


def _evidence_of(outcomes: Sequence[Outcome]) -> list[Evidence]:
    return [outcome.evidence for outcome in reversed(outcomes) if outcome.evidence]


def _rarest_checked(name: str, values: Floats) -> float:
    """Rare entries of a long list may go unchecked only if the others account for the whole."""
    if not is_over_counts(name) or values.size <= _SHORT_LIST or values.min() < 0:
        return -math.inf
    return _RAREST if np.abs(values.sum(axis=-1) - 1).max() < _UNACCOUNTED else -math.inf
