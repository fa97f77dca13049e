"""What a user should know before relying on a fit."""

import numpy as np

from queuetwin.fit.result import ReferenceWait, Statistics
from queuetwin.model import Floats, Map, Time

_FEW = 200
LARGE_MISS = 0.25
_LIMIT = "No fit of n phases has an scv under 1/n; a `gamma` or an `empirical` time can have any."


def data_notes(values: Floats, kind: str) -> list[str]:
    notes = []
    if len(values) < _FEW:
        notes.append(
            f"Only {len(values)} times were given, which say little about the tail or the "
            "correlation; take the fit as a rough guess."
        )
    zeros = 1 - np.count_nonzero(values) / len(values)
    if zeros >= 0.01 and kind == "timestamps":
        notes.append(
            f"{zeros:.0%} of the timestamps equal the one before; the fit takes them as very short "
            "gaps. If a coarse clock made them, the log may overstate the bursts; if they are real "
            "batches, consider a scenario's `batch`."
        )
    elif zeros >= 0.01:
        notes.append(f"{zeros:.0%} of the durations are zero; the fit takes them as very short.")
    return notes


def phase_notes(fitted: Time | Map, asked: int | None) -> list[str]:
    if asked in (None, fitted.phase_count()):
        return []
    return [f"The fit has {fitted.phase_count()} of the {asked} phases; no use was found for more."]


def miss_notes(data: Statistics, fit: Statistics, waits: tuple[ReferenceWait, ...]) -> list[str]:
    notes = []
    if fit.scv and abs(data.scv / fit.scv - 1) > LARGE_MISS:
        note = f"The fit's scv is {fit.scv:.3g} against the data's {data.scv:.3g}."
        notes.append(f"{note} {_LIMIT}" if data.scv < min(fit.scv, 1) else note)
    # A wait that is nothing beside a service time may be missed by any factor.
    missed = [
        f"{wait.fit / wait.log:.2g} times the log's at load {wait.load}"
        for wait in waits
        if abs(wait.miss) > LARGE_MISS and abs(wait.fit - wait.log) > 0.01 * data.mean
    ]
    if missed:
        notes.append(
            f"The fit's mean wait is {' and '.join(missed)}. A short or bursty log's own waits are "
            "noisy, and are lowered by its empty start. Check a decision against the log itself, "
            "as a `trace` or an `empirical` time."
        )
    return notes
