"""The arrivals from outside of one class at one station."""

import numpy as np

from queuetwin.fit.diagnostics.dependence import is_dependent
from queuetwin.fit.estimation.conversion import as_map, rounded
from queuetwin.fit.estimation.reference_queue import LOADS, replayed_waits
from queuetwin.fit.selection import choose
from queuetwin.logs.cells import Mask
from queuetwin.logs.visits.visits import Visits
from queuetwin.model import Exponential, Floats

from .figure import Figure, amount
from .times import DIGITS, fitted_time
from .timetable import Timetable


def arrival_keys(visits: Visits, timetable: Timetable, mine: Mask) -> dict[str, Figure]:
    """Of one class at one station: `mine` picks its visits from outside."""
    periods, count = timetable.periods, int((mine & timetable.periods.covered).sum())
    if timetable.total is not None:
        share = periods.rates(mine) / np.maximum(periods.rates(visits.from_outside), 1e-300)
        counts = [rounded(each, 4) for each in share * np.array(timetable.total.counts)]
        source = f"The mean of {count:,} arrivals, in each interval that the log covers."
        return {"arrivals": Figure(timetable.total.replace(counts=counts), source)}
    times = periods.times[mine & periods.covered]
    epochs, sizes = np.unique(times, return_counts=True)
    keys = {}
    tick = np.diff(np.unique(periods.times)).min()
    if np.mean(sizes > 1) > 0.02 + 3 * len(epochs) * tick / periods.exposure.sum():
        seen, often = np.unique(sizes, return_counts=True)
        shares = (often / often.sum()).round(6)
        shares[often.argmax()] = round(1 - np.delete(shares, often.argmax()).sum(), 6)
        table = {"type": "table", "sizes": seen.tolist(), "probabilities": shares.tolist()}
        keys["batch"], times = Figure(table, "The numbers who arrived at one instant."), epochs
    gaps = np.diff(times)[np.diff(periods.windows[:, 0].searchsorted(times, "right")) == 0]
    mean = float(periods.exposure.sum()) / len(times)
    source = f"{count:,} arrivals in {amount(periods.exposure.sum(), visits.unit)} of open time."
    return {"arrivals": _process(gaps, mean, source), **keys}


def _process(gaps: Floats, mean: float, source: str) -> Figure:
    poisson = {"type": "poisson", "rate": rounded(1 / mean, DIGITS)}
    if len(gaps) < 20 or not gaps.any():
        return Figure(poisson, f"{source} They are too few to show whether they are Poisson.", True)
    scaled = gaps / gaps.mean()
    if scaled.std() > 0.5 and is_dependent(
        scaled + np.random.default_rng(0).random(len(gaps)) * 1e-9
    ):
        found = choose(scaled, replayed_waits(scaled, LOADS), True, None, None).branches
        if found is not None and not found.is_renewal:
            source += (
                " Their bursts are taken as random. If they follow the time of day, set --interval."
            )
            return Figure(as_map(found.with_mean(mean)), source, True)
    time = fitted_time(scaled * mean)
    return Figure(poisson if isinstance(time, Exponential) else time, source)
