"""Reading from a kernel's tables who waits for what, so that a deadlock can be found."""

import numpy as np

from queuetwin.sim.core.deadlock import Standing

from .kernel.state import NONE
from .kernel.station import is_active
from .tables import Tables


def standing_of(tables: Tables) -> Standing:
    active, lacks_units, goes_on = set(), set(), tables.state["next_change"] < np.inf
    for place, station in enumerate(tables.arrays["stations"].view(np.recarray)):
        if is_active(station, goes_on, not station.waits_for_units):
            active.add(place)
        elif is_active(station, goes_on, True):
            lacks_units.add(place)
    return Standing(active, lacks_units, _held(tables))


def _held(tables: Tables) -> dict[tuple[int, int | None], list[int]]:
    arrays, rows, pools = tables.arrays, tables.present(), len(tables.arrays["pools"])
    details = arrays["details"][rows]
    is_blocked = details["target"] != NONE
    stands = is_blocked | ((details["server"] == NONE) & (pools > 0))
    units = arrays["kept"].reshape(len(arrays["customers"]), pools)[rows]
    for position in np.flatnonzero(is_blocked & (pools > 0)):
        server = arrays["servers"][details["server"][position]]
        if server["needs"] != NONE:  # It holds them for a wrap-up that is yet to come.
            units[position] += tables.layout.visits[server["visit"]].needs[server["needs"] // pools]
    span = len(arrays["visits"]) + 1
    codes = arrays["customers"]["visit"][rows] * span + details["target"] + 1
    found, groups = np.unique(codes[stands], return_inverse=True)
    totals = np.zeros((len(found), pools), int)
    np.add.at(totals, groups, units[stands])
    pairs = (divmod(code, span) for code in found.tolist())
    return {
        (visit, target - 1 if target else None): total
        for (visit, target), total in zip(pairs, totals.tolist(), strict=True)
    }
