"""The measures of stations, classes and pools, with a row for each."""

from collections.abc import Iterator, Sequence

import numpy as np

from queuetwin.model import Floats, Network, System
from queuetwin.model.claims import dimension_of_measure
from queuetwin.model.measures import ASKED, is_measure, parse_name
from queuetwin.model.systems.routed import Routed
from queuetwin.render.document import Cell, Form, Table
from queuetwin.render.readings.traffic import loads_of
from queuetwin.render.readings.values import Measures, is_approximate, parts_of
from queuetwin.render.text.clauses import size_phrase
from queuetwin.render.text.labels import evenly_spaced, measure_cell, unit_suffix
from queuetwin.render.text.wording import give_or_take, number

MOST_PARTS: dict[Form, int] = {"short": 20, "full": 250}
_MOST_POINTS: dict[Form, int] = {"short": 2, "full": 4}
# These have a column only where some part has any.
_IF_ANY = (
    *("loss_probability", "balk_probability", "abandon_probability", "removed_probability"),
    *("unserved_probability", "mean_in_orbit", "blocked", "down", "mean_servers_on"),
)
_LEADING = ("throughput", "utilization", "mean_in_system", "mean_wait", "mean_sojourn")
_OTHERS = ("mean_in_queue", "sd_in_queue", "all_idle", "all_busy", "working", "mean_group_size")
_OF_POOLS = ("mean_in_use", "utilization")
_SIMULATED = "± covers the 95% interval."
_APPROXIMATE = "The values are approximate, and ± is the estimated error."
# The measures of each table.
_STEMS: dict[Form, Sequence[Sequence[str]]] = {
    "short": (_LEADING, (*_IF_ANY, *ASKED)),
    "full": (_LEADING, (*_IF_ANY, *ASKED), _OTHERS),
}


def part_of(system: System | None, name: str) -> str:
    """The station or class that a measure is of; nothing for the whole."""
    return parse_name(name.partition("[")[0]).prefix if isinstance(system, Routed) else ""


def part_tables(system: System | None, measures: Measures) -> Iterator[Table]:
    prefixes = [p for p in dict.fromkeys(part_of(system, name) for name in measures) if p]
    if not isinstance(system, Routed):
        return
    pools = [prefix for prefix in prefixes if prefix in system.routing().pools]
    if others := [prefix for prefix in prefixes if prefix not in pools]:
        yield from _station_tables(system, measures, others)
    for form, most in MOST_PARTS.items() if pools else ():
        yield _pool_table(system, measures, pools, most, form)


def _pool_table(
    system: Routed, measures: Measures, pools: list[str], most: int, form: Form
) -> Table:
    shown = pools[:most]
    columns = {"Size": [size_phrase(system.routing().pools[pool]) for pool in shown]}
    columns |= _columns(system, measures, shown, _OF_POOLS, form)
    caption = f"Shown: {most} of {len(pools)} pools." * (len(pools) > most)
    rows = [list(map(Cell, row)) for row in zip(shown, *columns.values(), strict=True)]
    return Table(["Pool", *columns], rows, caption=caption, only=form)


def _station_tables(system: Routed, measures: Measures, prefixes: list[str]) -> Iterator[Table]:
    if isinstance(system, Network):  # The only class at a station has the station's figures.
        lone = {f"{place}.{v[0].kind}" for place, v in system.routing().at.items() if len(v) == 1}
        prefixes = [prefix for prefix in prefixes if prefix not in lone]
    loads = loads_of(system, measures)
    own = [name.rpartition(".")[2] for name in measures if "." in name and not is_measure(name)]
    for form, built_in in _STEMS.items():
        groups = [*built_in, list(dict.fromkeys(own))]
        shown = _chosen(system, prefixes, list(loads), MOST_PARTS[form])
        columns = [_columns(system, measures, shown, stems, form) for stems in groups]
        if loads and form == "full":
            columns[0] = {"Load": [_text(loads.get(part)) for part in shown]} | columns[0]
        *first, last = list(filter(None, columns)) or [{}]
        for each in first:
            yield _table(system, shown, each, "", form)
        is_estimated = any("±" in text for each in columns for c in each.values() for text in c)
        margin = _APPROXIMATE if is_approximate(measures) else _SIMULATED * is_estimated
        yield _table(system, shown, last, _caption(system, margin, shown, prefixes), form)


def _chosen(system: System, prefixes: list[str], busiest: list[str], most: int) -> list[str]:
    """Stations, and then classes. Of too many, the classes at a station are the first to go."""
    stations = system.stations if isinstance(system, Network) else {}
    ranks = {place: rank for rank, place in enumerate(busiest)}
    kinds = [prefix for prefix in prefixes if prefix.partition(".")[0] not in stations]
    at_stations = [prefix for prefix in prefixes if prefix.partition(".")[0] in stations]
    kinds = kinds[: max(most // 2, most - len(at_stations))]
    ranked = sorted(at_stations, key=lambda p: ("." in p, ranks.get(p.split(".")[0], len(ranks))))
    kept = set(ranked[: most - len(kinds)])
    return [prefix for prefix in at_stations if prefix in kept] + kinds


def _columns(
    system: System, measures: Measures, prefixes: list[str], stems: Sequence[str], form: Form
) -> dict[str, list[str]]:
    columns = {}
    for stem in stems:
        values = [measures.get(f"{prefix}.{stem}") for prefix in prefixes]
        found = [None if value is None else parts_of(value) for value in values]
        given = [parts for parts in found if parts is not None]
        if not given or (stem in _IF_ANY and not np.any(given)):
            continue
        for index in evenly_spaced(list(np.ndindex(given[0].shape[1:])), _MOST_POINTS[form]):
            cell = measure_cell(system, stem, index)
            name = (cell.name or stem) + unit_suffix(system, dimension_of_measure(stem))
            columns[name if form == "short" else cell.text] = [
                _text(None if parts is None else parts[:, *index]) for parts in found
            ]
    return columns


def _text(parts: Floats | None) -> str:
    if parts is None:
        return ""
    return number(parts[0]) if parts[1] == parts[2] else give_or_take(*parts)


def _table(
    system: System, prefixes: list[str], columns: dict[str, list[str]], caption: str, form: Form
) -> Table:
    heading = "Class"
    if isinstance(system, Network):
        heading = "Station or class" if system.routing().kinds() else "Station"
    rows = [
        [Cell(prefix), *map(Cell, texts)]
        for prefix, *texts in zip(prefixes, *columns.values(), strict=True)
        if any(texts)
    ]
    return Table([heading, *columns], rows, caption=caption, spare="mean_in_system", only=form)


def _caption(system: System, margin: str, shown: list[str], prefixes: list[str]) -> str:
    is_network, sentences = isinstance(system, Network), []
    if len(shown) < len(prefixes):
        which = ", the busiest stations among them" * is_network
        sentences.append(f"Shown: {len(shown)} of {len(prefixes):,} rows{which}.")
    if is_network:
        sentences.append("Times at a station are per visit.")
    if margin:
        sentences.append(margin)
    return " ".join([*sentences, "The JSON and a report's CSV have every measure."])
