"""A seeded search for a counterexample to Chakravarthy and Alfa's conjecture.

The conjecture is that the mean wait falls and then rises with the threshold L.
"""

import json
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..model import System, load
from .paper_exhibits import Chart, Curve, Entry, Table, Topic
from .paper_results import Results

_SYSTEMS_OF_EACH_KIND = 60
_ROOMS = (4, 10)
_KINDS = ("The same for every size", "Falling with size, as in the paper")
_LEAST_BUMP = 1e-7  # relative to the mean wait, and far above the solver's error


def bump(waits: Sequence[float]) -> float:
    """How far a value stands above both an earlier and a later one, at most, as a share of itself.

    It is zero for a sequence that falls and then rises.
    """
    values = np.asarray(waits)
    before, after = np.minimum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1]
    return float((1 - np.maximum(before, after) / values).max())


def _rate(rng: np.random.Generator, low: float, high: float) -> float:
    """Uniform on a log scale, and to three digits, so that a find can be typed in."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def _arrivals(rng: np.random.Generator) -> dict[str, Any]:
    first, second = _rate(rng, 0.003, 1), _rate(rng, 0.003, 1)
    rates = [1, _rate(rng, 0.003, 1)]
    kinds: list[dict[str, Any]] = [
        {"type": "erlang", "stages": int(rng.integers(1, 5)), "mean": 1},
        {"type": "coxian", "rates": rates, "proceed": [first]},
        {"type": "mmpp", "Q": [[-first, first], [second, -second]], "rates": rates},
    ]
    return kinds[rng.integers(len(kinds))] | {"scale_to_rate": 1}


def _scenario(rng: np.random.Generator, by_size: bool) -> dict[str, Any]:
    room, share = int(rng.integers(*_ROOMS, endpoint=True)), round(rng.uniform(), 2)
    service: list[dict[str, Any]] = []
    for _ in range(2):
        rate = _rate(rng, 0.02, 2)
        falling = {"first_rate": rate, "last_rate": _rate(rng, rate / 10, rate)}
        service.append(
            {"type": "by-group-size", **falling}
            if by_size
            else {"type": "exponential", "rate": rate}
        )
    keys = {"arrivals": _arrivals(rng), "service": service, "weights": [share, round(1 - share, 2)]}
    return {"model": "station", **keys, "waiting_room": room}


def _waits(results: Results, scenarios: Sequence[dict[str, Any]]) -> list[list[float]]:
    """Each scenario's mean wait at every threshold."""
    systems: list[System] = [
        load(scenario, {"group.min": threshold})
        for scenario in scenarios
        for threshold in range(1, scenario["waiting_room"] + 1)
    ]
    waits = (solution["mean_wait"] for solution in results.solve(systems))
    return [list(islice(waits, scenario["waiting_room"])) for scenario in scenarios]


def search(results: Results) -> Topic:
    rng = np.random.default_rng(results.seed)
    rows: list[list[Entry]] = []
    found: list[tuple[list[float], dict[str, Any]]] = []
    for by_size, kind in enumerate(_KINDS):
        scenarios = [_scenario(rng, bool(by_size)) for _ in range(_SYSTEMS_OF_EACH_KIND)]
        tried = zip(_waits(results, scenarios), scenarios, strict=True)
        against = [(waits, scenario) for waits, scenario in tried if bump(waits) > _LEAST_BUMP]
        rows.append([kind, len(scenarios), len(against)])
        found += against
    caption = (
        f"Drawn from the seed: K from {_ROOMS[0]} to {_ROOMS[1]}; Erlang, Coxian or Markov-modulated "
        "arrivals at rate 1; service rates from 0.02 to 2. Each is solved exactly at every L."
    )
    table = Table("The search", ["Service rates", "Systems", "Counterexamples"], rows, caption)
    among = f"{len(_KINDS) * _SYSTEMS_OF_EACH_KIND} random systems"
    if not found:
        finding = f"The mean wait falls and then rises with L in all {among}. That is no proof."
        return Topic("The conjecture", finding, [table])
    waits, scenario = max(found, key=lambda one: bump(one[0]))
    finding = (
        f"In {len(found)} of {among}, the mean wait rises and later falls with L, against the "
        "conjecture. A search for the best L should try every value."
    )
    curve = Curve("Mean wait", list(range(1, len(waits) + 1)), waits)
    caption = f"Its scenario, less group.min, is {json.dumps(scenario)}"
    chart = Chart("The clearest counterexample", "Threshold L", "Mean wait", [curve], caption)
    return Topic("The conjecture", finding, [table, chart])
