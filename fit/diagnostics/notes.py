"""What a user should know before relying on a fit."""

import numpy as np

from queuetwin.fit.result import LARGE_MISS, Statistics, Trial
from queuetwin.model import Floats, Map, Time

_FEW = 200
_LIMIT = (
    "No fit of n phases has an scv under 1/n; a `gamma` or an `empirical` distribution can have "
    "any."
)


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
            f"{zeros:.0%} of the timestamps equal the one before; the fit takes them as very "
            "short gaps. If that is only rounding, the log may overstate the bursts; if they are "
            "real batches, consider a scenario's `batch`."
        )
    elif zeros >= 0.01:
        notes.append(f"{zeros:.0%} of the durations are zero; the fit takes them as very short.")
    return notes


def phase_notes(fitted: Time | Map, asked: int | None) -> list[str]:
    if asked in (None, fitted.phase_count()):
        return []
    return [f"The fit has {fitted.phase_count()} of the {asked} phases; more did not improve it."]


def miss_notes(data: Statistics, fit: Statistics) -> list[str]:
    notes = []
    if fit.scv and abs(data.scv / fit.scv - 1) > LARGE_MISS:
        note = f"The fit's scv is {fit.scv:.3g} against the data's {data.scv:.3g}."
        notes.append(f"{note} {_LIMIT}" if data.scv < min(fit.scv, 1) else note)
    return notes


def trial_notes(trials: tuple[Trial, ...], as_arrivals: bool) -> list[str]:
    if not any(trial.is_missed for trial in trials):
        return []
    if not as_arrivals:
        return ['To draw from the log itself: service = { type = "empirical", file = "..." }.']
    return [
        'To replay the log: arrivals = { type = "trace", file = "..." }. A replay starts empty and '
        "shows only this stretch, so a short or bursty log can differ even from the process that "
        "made it."
    ]
