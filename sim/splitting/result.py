"""What splitting showed of one probability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from queuetwin.model import Floats
from queuetwin.model.measures import split_entry
from queuetwin.sim.statistics.evidence import Evidence, extended
from queuetwin.sim.statistics.intervals import Estimate, margins

_CONTRADICTION = 1e-5


@dataclass(frozen=True, eq=False)
class Split:
    """An estimate, and each replication's share of its error. `events` counts those of all copies.

    `unseen` is what the run may have missed: services too long for it, or with no estimate, the
    whole event. `doubt` says why no interval can be trusted, and `ending` why the run stopped
    before it was precise enough.
    """

    estimate: float = 0.0
    errors: Floats = field(default_factory=lambda: np.zeros(2))
    unseen: float = 0.0
    doubt: str | None = None
    events: int = 0
    ending: str | None = None

    @classmethod
    def sum_of(cls, terms: Sequence["Split"]) -> "Split":
        return replace(
            next((term for term in terms if term.doubt), terms[0]),
            estimate=sum(term.estimate for term in terms),
            errors=np.concatenate([term.errors for term in terms]),
            unseen=sum(term.unseen for term in terms),
        )

    def interval(self, alpha: float) -> Estimate:
        """One that misses with probability `alpha`, if there is no doubt."""
        below, above = margins(self.errors, alpha, 1.0, 0.0)
        low, high = self.estimate - below, self.estimate + above + self.unseen
        return Estimate(self.estimate, max(low, 0.0), min(high, 1.0)).plain()

    def against(self, plain: Evidence | None, entry: str) -> "Split":
        """In doubt, if a plain run has seen what no copy did."""
        if self.doubt or plain is None or plain.doubt:
            return self
        found, (name, index) = plain.estimates(_CONTRADICTION), split_entry(entry)
        if name not in found or (index and index[0] >= len(found[name].low)):
            return self
        if found[name][index].low <= self.interval(_CONTRADICTION).high:
            return self
        return replace(self, doubt="an ordinary run found it far more often")

    def note(self, entry: str) -> str:
        if self.doubt:
            rough = f" Its figure of {self.estimate:.1e} is not to be trusted." * (
                self.estimate > 0
            )
            return f"{entry}: splitting gave no estimate, since {self.doubt}.{rough}"
        if not self.estimate:
            return (
                f"{entry}: splitting went far below {self.unseen:.0e} without meeting it, "
                "so that is given as an upper bound."
            )
        short = f", and is less precise than asked, since {self.ending}" if self.ending else ""
        return f"{entry}: estimated by splitting, a method of rare-event simulation{short}."


def trusted_intervals(splits: Mapping[str, Split], alpha: float) -> dict[str, Estimate]:
    return {entry: split.interval(alpha) for entry, split in splits.items() if not split.doubt}


def with_splits(plain: Evidence, alpha: float, splits: Mapping[str, Split]) -> dict[str, Estimate]:
    """A plain run's estimates, with splitting's in their place where it has worked."""
    estimates = plain.estimates(alpha)
    for entry, found in trusted_intervals(splits, alpha).items():
        name, index = split_entry(entry)
        if name in estimates and index and plain.system:
            # A list with no end keeps a last entry that stands for all unseen.
            width = plain.system.shape_of(name)[-1] or index[0] + 2
            parts = np.array(extended(estimates[name], width).parts())
            parts[:, index[0]] = found.parts()
            estimates[name] = Estimate(*parts)
        elif name in estimates:
            estimates[name] = found
    return estimates
