"""A seeded search for a counterexample to Chakravarthy and Alfa's conjecture.

The conjecture is that the mean wait falls and then rises with the threshold L.
"""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from queuetwin.model import System, load
from queuetwin.model.files.toml_text import toml_value
from queuetwin.validate.papers.exhibits import Chart, Curve, Entry, Table, Topic
from queuetwin.validate.papers.runs import Results

_SYSTEMS_OF_EACH_KIND = 50
_ROOMS = (4, 10)
_SERVICE_RATES = (0.02, 2)
_LEAST_BUMP = 1e-7  # relative to the mean wait, and far above the solver's error


def bump(waits: Sequence[float]) -> float:
    """How far a value stands above both an earlier and a later one, at most, as a share of itself.

    It is zero for a sequence that falls and then rises.
    """
    values = np.asarray(waits)
    before, after = np.minimum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1]
    return float((1 - np.maximum(before, after) / values).max())


def _rounded(rate: float) -> float:
    """To three digits, so that a find can be typed in."""
    return float(f"{rate:.3g}")


def _rate(rng: np.random.Generator, low: float, high: float) -> float:
    return _rounded(np.exp(rng.uniform(np.log(low), np.log(high))))


def _arrivals(rng: np.random.Generator) -> dict[str, Any]:
    first, second = _rate(rng, 0.003, 1), _rate(rng, 0.003, 1)
    rates = [1, _rate(rng, 0.003, 1)]
    kinds: list[dict[str, Any]] = [
        {"type": "erlang", "stages": int(rng.integers(1, 5)), "mean": 1},
        {"type": "coxian", "rates": rates, "proceed": [first]},
        {"type": "mmpp", "Q": [[-first, first], [second, -second]], "rates": rates},
    ]
    return kinds[rng.integers(len(kinds))] | {"scale_to_rate": 1}


def _constant(rng: np.random.Generator, room: int) -> list[float]:
    return [_rate(rng, *_SERVICE_RATES)] * room


def _falling(rng: np.random.Generator, room: int) -> list[float]:
    ends = sorted((_rate(rng, *_SERVICE_RATES) for _ in range(2)), reverse=True)
    return [_rounded(rate) for rate in np.geomspace(ends[0], ends[1], room)]


def _unordered(rng: np.random.Generator, room: int) -> list[float]:
    return [_rate(rng, *_SERVICE_RATES) for _ in range(room)]


# Each draws a server's rates for the sizes 1 to K.
_KINDS: dict[str, Callable[[np.random.Generator, int], list[float]]] = {
    "With constant rates": _constant,
    "With rates that fall with size": _falling,
    "With rates in no order": _unordered,
}


def _scenario(rng: np.random.Generator, kind: str) -> dict[str, Any]:
    room, share = int(rng.integers(*_ROOMS, endpoint=True)), round(rng.uniform(), 2)
    return {
        "model": "station",
        "arrivals": _arrivals(rng),
        "service": [{"type": "by-group-size", "rates": _KINDS[kind](rng, room)} for _ in range(2)],
        "weights": [share, round(1 - share, 2)],
        "group": {"min": 1},
        "waiting_room": room,
    }


def _at_threshold(scenario: dict[str, Any], threshold: int) -> System:
    """Each size keeps its rate. Rates that ran from size L to size K would change with L."""
    service = [one | {"rates": one["rates"][threshold - 1 :]} for one in scenario["service"]]
    return load(scenario, {"group.min": threshold, "service": service})


def _waits(results: Results, scenarios: Sequence[dict[str, Any]]) -> list[list[float]]:
    """Each scenario's mean wait at every threshold."""
    systems = [
        _at_threshold(scenario, threshold)
        for scenario in scenarios
        for threshold in range(1, scenario["waiting_room"] + 1)
    ]
    waits = (solution["mean_wait"] for solution in results.solve(systems))
    return [list(islice(waits, scenario["waiting_room"])) for scenario in scenarios]


def search(results: Results) -> Topic:
    rng = np.random.default_rng(results.seed)
    rows: list[list[Entry]] = []
    clearest = []
    for kind in _KINDS:
        scenarios = [_scenario(rng, kind) for _ in range(_SYSTEMS_OF_EACH_KIND)]
        tried = zip(_waits(results, scenarios), scenarios, strict=True)
        against = [(waits, scenario) for waits, scenario in tried if bump(waits) > _LEAST_BUMP]
        rows.append([kind, len(scenarios), len(against)])
        if against:
            clearest.append(_counterexample(kind, *max(against, key=lambda one: bump(one[0]))))
    caption = (
        f"Drawn from the seed: K from {_ROOMS[0]} to {_ROOMS[1]}; Erlang, Coxian or "
        f"Markov-modulated arrivals at rate 1; service rates from {_SERVICE_RATES[0]} to "
        f"{_SERVICE_RATES[1]}, which stay fixed as L varies. Each is solved exactly at every L."
    )
    table = Table("The search", ["Systems", "Tried", "Counterexamples"], rows, caption)
    counts = "; ".join(f"{found} of {tried} {str(kind).lower()}" for kind, tried, found in rows)
    finding = (
        "The authors conjecture that the mean wait falls and then rises with L. Their examples "
        "have constant or falling service rates, and their model allows any. Random systems that "
        f"contradict it: {counts}. Where none does, that is no proof, so a search for the best L "
        "should try every value."
    )
    return Topic("The conjecture", finding, [table, *clearest[:1]])


def _counterexample(kind: str, waits: list[float], scenario: dict[str, Any]) -> Chart:
    curve = Curve("Exact", list(range(1, len(waits) + 1)), waits)
    first, second = (", ".join(map(str, one["rates"])) for one in scenario["service"])
    caption = (
        f"For groups of 1 to {len(waits)}, server 1 has the rates {first}, and server 2 has "
        f"{second}; p = {scenario['weights'][0]}; arrivals = {toml_value(scenario['arrivals'])}."
    )
    title = f"A counterexample {kind.lower()}"
    return Chart(title, "Threshold L", "Mean wait", [curve], caption)
