"""Results of random scenarios, stored from one version and held against another.

They guard against change alone: whether a value is right is the business of other tests. Only the
public interface is used, so any release can record them.
"""

import numpy as np
from random_scenarios import PhaseTypeScenarios, RandomScenarios

import queuetwin as qt

MODELS = ("station", "station", "station", "two_buffer", "token_line")
ASKED = {"wait_within": [0, 0.3, 1], "wait_quantiles": [0.9], "sojourn_within": [0.5]}
ENTRIES_KEPT = 12


def random_case(number):
    """Odd numbers are solved, and even ones simulated in each kind of run by turns."""
    model, turn = MODELS[number // 2 % len(MODELS)], number // 10 % 4
    if number % 2:
        scenario = PhaseTypeScenarios(number, "steady").system(model)
        ask = ({}, ASKED, {"times": [0.5, 3]}, {"wait_within": [0.2]})[turn]
        return {"scenario": scenario.to_dict() | {"ask": ask}, "seed": None}
    mode = ("steady", "steady", "transient", "replay")[turn]
    ask = ASKED | ({"times": [3, 0, 0.6]} if mode == "transient" else {})
    scenario = RandomScenarios(number, mode).system(model)
    return {"scenario": scenario.to_dict() | {"ask": ask}, "seed": number}


def result_of(case, engine="fast"):
    """The start of each measure's numbers, or the name of the error that refuses the case."""
    try:
        if case["seed"] is None:
            found = dict(qt.solve(case["scenario"]))
        else:
            options = {"seed": case["seed"], "arrivals": 1_500, "engine": engine, "workers": 1}
            run = qt.simulate(case["scenario"], **options)
            found = {name: [value.estimate, value.high] for name, value in run.items()}
    except qt.QueuetwinError as error:
        return type(error).__name__
    return {
        name: np.atleast_1d(value)[..., :ENTRIES_KEPT].ravel().tolist()
        for name, value in found.items()
    }


def changes(case, engine="fast"):
    """How today's result departs from the stored one. A new answer is no departure."""
    stored, found = case["result"], result_of(case, engine)
    if isinstance(stored, str):
        return [] if stored in (found, "NoExactMethodError") else [f"{stored} is not raised"]
    if isinstance(found, str):
        return [f"{found} is raised"]
    return [
        f"{name} was {values} and is {found.get(name)}"
        for name, values in stored.items()
        if np.shape(found.get(name)) != np.shape(values)
        or not np.allclose(found[name], values, rtol=1e-9, atol=1e-14)
    ]
