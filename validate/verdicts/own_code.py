"""The user's own code on either side of a validation: a simulator, a formula or a chain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from queuetwin.analytic.solution import Solution
from queuetwin.analytic.solve import solve
from queuetwin.logs.cells import WARNING
from queuetwin.model import InputError, MarkovModel, System
from queuetwin.model.measures import may_be_own
from queuetwin.model.systems.own_model import (
    REQUIRED,
    OwnModel,
    WithCode,
    check_parameters,
    keywords_of,
    name_of_code,
    only,
    recordable,
)
from queuetwin.sim.experiments.custom import checked_measures
from queuetwin.sim.experiments.functions import FunctionModel
from queuetwin.sim.experiments.run_length import Goal
from queuetwin.sim.own_models import is_by_subclass, parameter_names, split_parameters
from queuetwin.sim.statistics.evidence import Evidence
from queuetwin.validate.suite import load_suite

from .result import FORMULA
from .unmatched import misspelt

Formula = Mapping[str, Any] | MarkovModel | Callable[..., Mapping[str, Any] | MarkovModel]


@dataclass(frozen=True)
class OwnFormula:
    """It takes the parameters that the simulator runs with, and any `given` to it alone."""

    formula: Formula
    given: Mapping[str, Any]

    def own_code(self) -> dict[str, Any]:
        """As a system's."""
        code = self.formula.moves if isinstance(self.formula, MarkovModel) else self.formula
        given = only(self.given, parameter_names(self.formula)).items()
        name = name_of_code(code) if callable(code) else "a dictionary"
        return {
            "names": [f"{name} (the formula)"],
            "parameters": {n: recordable(v) for n, v in given},
        }

    def solution(self, system: System, simulator: FunctionModel | None) -> Solution:
        holder = simulator or system
        values = holder.parameter_values() if isinstance(holder, WithCode) else {}
        solution = self._solved(system, values | dict(self.given))
        return replace(solution, notes=(*self._replaced(values), *solution.notes))

    def _replaced(self, values: Mapping[str, Any]) -> list[str]:
        """A warning of each value of the formula's own that gives way to the simulator's."""
        if isinstance(self.formula, MarkovModel):
            side, own = "chain", self.formula.parameter_values()
        else:
            side, own = "formula", keywords_of(self.formula) if callable(self.formula) else {}
        return [
            f"{WARNING}Your {side} has {name} = {own[name]!r}, but your simulator has {value!r}. "
            f"Both were run with {value!r}. To choose the value, set it under `parameters`."
            for name, value in values.items()
            if name not in self.given and own.get(name, REQUIRED) is not REQUIRED
            if recordable(own[name]) != recordable(value)
        ]

    def _solved(self, system: System, values: Mapping[str, Any]) -> Solution:
        found = self.formula
        if isinstance(found, MarkovModel):
            taken = only(values, found.parameter_defaults())
            found = found.replace(parameters=found.parameters | taken)
        elif callable(found):
            names = list(keywords_of(found))
            first = () if names and names[0] in values else (system,)
            found = found(*first, **only(values, names))
        if isinstance(found, MarkovModel):
            return _of_chain(system, found)
        arrays = checked_measures(
            found, None if isinstance(system, OwnModel) else system, "formula"
        )
        measures = {name: values.tolist() for name, values in arrays.items()}
        return Solution(system, FORMULA, measures, 0.0, 0.0, ())


class Sides(NamedTuple):
    """The scenarios, under any subclass, and what stands in for the engines and the solvers."""

    systems: list[System]
    simulator: FunctionModel | None = None
    formula: OwnFormula | None = None


def sides_of(
    scenarios: Any,
    changes: Mapping[str, Any] | None,
    simulator: Any,
    formula: Formula | None,
    parameters: Mapping[str, Any] | None,
    *,
    only_stable: bool,
) -> Sides:
    """Each parameter goes to all the code that names it."""
    changes, given = split_parameters(changes, parameters)
    sources = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
    subclass, function = (simulator, None) if is_by_subclass(simulator) else (None, simulator)
    if function is not None and not callable(function):
        raise InputError("must be a subclass of StationSimulator, or a function", "simulator")
    of_systems = [name for code in (subclass, *sources) for name in parameter_names(code)]
    names = [*of_systems, *parameter_names(function), *parameter_names(formula)]
    check_parameters(given, dict.fromkeys(names))
    systems = load_suite(
        sources, changes, subclass, only(given, of_systems), only_stable=only_stable
    )
    model = None
    if function is not None:
        shared = systems[0].parameters if isinstance(systems[0], WithCode) else {}
        model = FunctionModel(
            function=function, parameters=only(shared | given, parameter_names(function))
        )
    if any(isinstance(system, FunctionModel) for system in systems) and (model or not formula):
        raise InputError(
            "a simulator function needs something to be compared with: give a formula, or give a "
            "scenario first and the function as its simulator",
            "formula",
        )
    return Sides(systems, model, None if formula is None else OwnFormula(formula, given))


def _of_chain(system: System, model: MarkovModel) -> Solution:
    """The measures of the chain that the scenario may have too, at the scenario's times."""
    if model.ask.times and model.ask.times != system.ask.times and not isinstance(system, OwnModel):
        raise InputError("the model's 'ask.times' must be those of the scenario", "formula")
    solution, names = solve(model), system.measure_names()
    if isinstance(system, WithCode):
        is_all_own = isinstance(system, OwnModel)
        names += [name for name in solution if is_all_own or may_be_own(name)]
    shared = _shared(solution.measures, names, "the scenario", "formula")
    checked_measures(shared, None if isinstance(system, OwnModel) else system, "formula")
    slips = misspelt(solution.measures, names)  # They stay, to be found never given.
    shared |= {name: solution.measures[name] for name in slips}
    notes = ["The formula is the exact solution of your Markov chain.", *solution.notes]
    if others := [name for name in solution if name not in shared]:
        notes.append(f"{', '.join(others)}: not checked, since the scenario has no such measure.")
    return replace(solution, system=system, method=FORMULA, measures=shared, notes=tuple(notes))


def default_notes(system: System, simulator: FunctionModel | None) -> list[str]:
    """On each default of a simulator function that gives way to the value of a chain."""
    if simulator is None or not isinstance(system, MarkovModel):
        return []
    defaults = simulator.parameter_defaults()
    return [
        f"Your simulator has {name} = {defaults[name]!r} by default, but both it and your chain "
        f"were run with {value!r}."
        for name, value in only(simulator.parameters, system.parameters).items()
        if defaults[name] is not REQUIRED and recordable(defaults[name]) != recordable(value)
    ]


def simulated_side(
    system: System, simulator: FunctionModel | None
) -> tuple[System | None, FunctionModel | None]:
    """The system and the function to run. Only a run of so many arrivals can use a scenario."""
    if isinstance(system, FunctionModel):
        return None, system
    if isinstance(system, MarkovModel) and simulator is None:
        raise InputError(
            "a MarkovModel needs one: a function (rng, length) -> {name: value}. For the built-in "
            "engines or a subclass, use run_validation(scenario, formula=model)",
            "simulator",
        )
    is_apart = isinstance(system, MarkovModel) or (simulator and not simulator.takes_length())
    return None if is_apart else system, simulator


def sharing_measures(goal: Goal, exact: Mapping[str, Any]) -> Goal:
    """The same goal, which refuses at its first look a function with nothing to compare."""

    def checked(evidence: Evidence) -> Mapping[str, float]:
        found = evidence.batches.ratios
        for name, value in _shared(exact, list(found), "the simulator", "simulator").items():
            if (shape := found[name].top.shape[1:]) != np.shape(value):
                shapes = f"{shape}, but the model's has {np.shape(value)}"
                raise InputError(f"its {name} has shape {shapes}", "simulator")
        return goal(evidence)

    return checked


def _shared(exact: Mapping[str, Any], names: list[str], other: str, key: str) -> dict[str, Any]:
    if shared := {name: value for name, value in exact.items() if name in names}:
        return shared
    raise InputError(
        f"the model gives {', '.join(exact)}, and {other} gives {', '.join(names)}; "
        "to be compared, a measure must have one name in both",
        key,
    )
