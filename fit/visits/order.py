"""Who is served before whom at a station, and where customers go next."""

from collections import Counter
from itertools import permutations

import numpy as np

from queuetwin.fit.estimation.conversion import rounded
from queuetwin.logs.cells import Mask
from queuetwin.logs.visits.periods import Periods
from queuetwin.logs.visits.visits import Outcome, Visits

from .figure import Figure

_FEWEST = 10


def _passing(visits: Visits, periods: Periods, later: Mask, earlier: Mask) -> float:
    """Of the `later` who found one of the `earlier` waiting, the share who started before it."""
    later, earlier = later & visits.started & (visits.wait > 0), earlier & (visits.wait > 0)
    waits_until = np.append(-np.inf, np.maximum.accumulate((periods.times + visits.wait)[earlier]))
    ahead = waits_until[periods.times[earlier].searchsorted(periods.times[later])]
    found = np.count_nonzero(ahead > periods.times[later])
    passed = np.count_nonzero(ahead > (periods.times + visits.wait)[later])
    return float(passed / found) if found >= _FEWEST else 0.0


def priorities_of(visits: Visits, periods: Periods, classes: dict[str, Mask]) -> dict[str, Figure]:
    """By the log's column, if each class has one priority; otherwise by who passes whom."""
    shares = {
        (one, other): _passing(visits, periods, classes[one], classes[other])
        for one, other in permutations(classes, 2)
    }
    passes = [pair for pair, share in shares.items() if share > 0.15 + 3 * shares[pair[::-1]]]
    written = {name: np.unique(visits.priority[mine]) for name, mine in classes.items()}
    if all(len(each) == 1 and np.isfinite(each[0]) for each in written.values()):
        sign = -1 if sum(np.sign(written[a][0] - written[b][0]) for a, b in passes) > 0 else 1
        levels = {name: sign * each[0] for name, each in written.items()}
        first = "highest" if sign < 0 else "lowest"
        source, is_guess = (
            f"From the log's priorities, of which the {first} goes first.",
            not passes,
        )
    else:
        levels = dict.fromkeys(classes, 0)
        for _ in classes:  # the longest chain of classes that pass it
            for one, other in passes:
                levels[other] = max(levels[other], levels[one] + 1)
        source, is_guess = "Inferred from which classes overtook which in the queue.", False
    ranks = sorted(set(levels.values()))
    figures = {n: Figure(ranks.index(level), source, is_guess) for n, level in levels.items()}
    return figures if len(ranks) > 1 else {}


def discipline_of(visits: Visits, periods: Periods, classes: dict[str, Mask]) -> Figure | None:
    """Judged within the largest class. In random order, over half pass somebody."""
    mine = max(classes.values(), key=np.count_nonzero)
    share = _passing(visits, periods, mine, mine & visits.started)
    source = f"{share:.0%} of those who found others waiting were served before one of them."
    if share > 0.55:
        return Figure("lifo" if share > 0.97 else "random", source, True)
    return Figure(None, f"{source} The scenario serves them in order.") if share > 0.1 else None


def routes_of(visits: Visits, periods: Periods, mine: Mask) -> Figure | None:
    """Where those served went. Near the log's end, the next visit may be missing from it."""
    served = mine & visits.ended(Outcome.SERVED)
    if not (visits.following[served] >= 0).any():
        return None
    window = periods.windows[:, 1].searchsorted(periods.times).clip(max=len(periods.windows) - 1)
    is_early = (
        periods.times + visits.stay + np.nan_to_num(visits.stay).max() < periods.windows[window, 1]
    )
    served &= is_early | ((served & is_early).sum() < served.sum() / 2)
    then = visits.following[served]
    then = then[then >= 0]
    pairs = Counter(
        zip(visits.station.codes[then].tolist(), visits.kind.codes[then].tolist(), strict=True)
    )
    shares = {}
    for (place, code), count in pairs.most_common():
        name = visits.kind.names[code]
        target = visits.station.names[place] + f":{name}" * (
            code != int(visits.kind.codes[mine][0])
        )
        shares[target] = count / served.sum()
    if not shares:
        return None
    source = f"Where {served.sum():,} went after service."
    if list(shares.values()) == [1]:
        return Figure(next(iter(shares)), source)
    shares = {target: rounded(share, 4) for target, share in shares.items()}
    if len(then) == served.sum() or sum(shares.values()) > 1:  # Rounding must not open a way out.
        largest, *others = shares
        shares[largest] = round(1 - sum(shares[target] for target in others), 12)
    return Figure(shares, source)
