"""A user's `MarkovModel` as the exact side of a validation."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from queuetwin.analytic.solution import Solution
from queuetwin.analytic.solve import solve
from queuetwin.model import Floats, InputError, MarkovModel, System
from queuetwin.sim.experiments.custom import Simulator, checked_measures

from .result import FORMULA


def beside_model(system: System, model: MarkovModel) -> Solution:
    """The measures of the model that the scenario has too, at the scenario's times."""
    if model.ask.times and model.ask.times != system.ask.times:
        raise InputError("the model's 'ask.times' must be those of the scenario", "formula")
    solution, names = solve(model), system.measure_names()
    shared = _shared(solution.measures, names, "the scenario", "formula")
    checked_measures(shared, system, "formula")
    notes = ["The formula is the exact solution of your Markov chain.", *solution.notes]
    if others := [name for name in solution if name not in names]:
        notes.append(f"{', '.join(others)}: not checked, since the scenario has no such measure.")
    return replace(solution, system=system, method=FORMULA, measures=shared, notes=tuple(notes))


def checked_against(
    system: System, exact: Mapping[str, Any], simulator: Simulator | None
) -> tuple[System | None, Simulator | None]:
    """The system and the simulator to run. A chain tells the statistics nothing about a queue."""
    if not isinstance(system, MarkovModel):
        return system, simulator
    if simulator is None:
        raise InputError(
            "a MarkovModel needs one: a function (rng, length) -> {name: value}. For the built-in "
            "engines or a subclass, use run_validation(scenario, formula=model)",
            "simulator",
        )
    checked: Any = partial(_checked_call, simulator, exact)
    checked.__name__ = getattr(simulator, "__name__", "simulator")
    return None, checked


def unshared_notes(exact: Mapping[str, Any], simulated: Mapping[str, Any]) -> list[str]:
    sides = (exact, simulated, "model"), (simulated, exact, "simulator")
    return [
        f"{', '.join(names)}: not checked, since only the {side} gives it."
        for own, other, side in sides
        if simulated and (names := [name for name in own if name not in other])
    ]


def _checked_call(
    simulator: Simulator, exact: Mapping[str, Any], rng: np.random.Generator, length: int
) -> dict[str, Floats]:
    measures = checked_measures(simulator(rng, length), None, "simulator")
    for name, value in _shared(exact, list(measures), "the simulator", "simulator").items():
        if measures[name].shape != np.shape(value):
            shapes = f"{measures[name].shape}, but the model's has {np.shape(value)}"
            raise InputError(f"its {name} has shape {shapes}", "simulator")
    return measures


def _shared(exact: Mapping[str, Any], names: list[str], other: str, key: str) -> dict[str, Any]:
    if shared := {name: value for name, value in exact.items() if name in names}:
        return shared
    raise InputError(
        f"the model gives {', '.join(exact)}, and {other} gives {', '.join(names)}; "
        "to be compared, a measure must have one name in both",
        key,
    )
