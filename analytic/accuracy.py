"""The checks between any exact method and the user. What fails them is withheld.

A small residual does not show that an ill-conditioned answer is right. So a stiff scenario is
solved twice, the second time with its arrivals faster in the last binary digits. That changes
nearly every rounding on the way, and the two answers differ by about as much as either is wrong.
An ordinary scenario cannot magnify rounding that much, and is solved once.
"""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from queuetwin.model import AccuracyError, InputError, NoExactMethodError, System, Time
from queuetwin.model.measures import describe, parse_name

from .method import FLOOR, Answer, Measures, Method
from .theory.conditioning import PROMISED, check_load, nudged, rate_ratio, stiffness
from .theory.lists import NEGLIGIBLE_TAIL

_MOST_RESIDUAL = 1e-9
_MOST_CHANGE = PROMISED / 4  # One difference may fall short of the error.
_OF_A_TAIL = ("loss_probability", "abandon_probability", "mean_wait", "all_busy", "all_idle")


def checked_answer(method: Method[Any], system: System, *, steady: bool) -> Answer:
    """The method's answer, less any list asked for that fails the checks; or AccuracyError."""
    load = system.load()
    if steady and not load.bounded and not system.is_deterministic():
        check_load(load.least)
    if stiffness(system) == 1:
        return _plausible(method, system)
    try:
        answer, twin = _plausible(method, system), _twin(system)
        return answer if twin is system else _confirmed(method, answer, _plausible(method, twin))
    except AccuracyError:
        raise
    except NoExactMethodError as error:
        raise AccuracyError(
            f"the scenario is too stiff (its fastest rate is {rate_ratio(system):.0e} times its "
            f"slowest, at load {load.most:.9g}): {error}"
        ) from None


def check_residual(answer: Answer, method: str) -> None:
    if not answer.residual <= _MOST_RESIDUAL:
        raise AccuracyError(
            f"the method '{method}' left a balance residual of {answer.residual:.1e}, "
            f"above the {_MOST_RESIDUAL:g} allowed"
        )


def floor_note(method: Method[Any], system: System, measures: Measures) -> str | None:
    """Which of these measures have a value too small for the method to give its digits."""
    names, fixed = [], system.constant_measures()
    for name, value in measures.items():
        values, is_list = np.asarray(value), "count" in describe(name).axes
        if name in fixed or (is_list and system.shape_of(name)[-1] is None):
            continue  # `truncated_mass` speaks for the far end of a list that has no last count.
        is_small = (values > 0) & (values < method.floor)
        if is_small.any() or (not values.ndim and not values and _is_never_zero(name, system)):
            names.append(name)
    note = (
        f"{', '.join(names)}: a value below {method.floor:g} is under the floor of the method. It "
        "is certainly that small, but its digits may be wrong."
    )
    return note if names else None


def _is_never_zero(name: str, system: System) -> bool:
    """Whether a 0 must have come from underflow: any number can arrive, and at any moment."""
    features = system.features()
    bounds = "join", "population", "initial", "pools", "overflow"
    is_bounded = any(f.key.endswith(bounds) or f.type == "always" for f in features)
    is_markovian = all(p.phase_count() for p in system.parts() if isinstance(p, Time))
    return parse_name(name).stem in _OF_A_TAIL and is_markovian and not is_bounded


def _twin(system: System) -> System:
    if system.is_deterministic():  # A nudge would break the ties between its events.
        return system
    try:
        twin: System = nudged(system)
    except InputError as error:
        raise AccuracyError(f"the scenario is too stiff to check an answer: {error}") from None
    return twin


def _plausible(method: Method[Any], system: System) -> Answer:
    """An answer that balances its equations, and whose values are all possible."""
    faults: list[str] = []

    def note(fault: str, _: int) -> None:
        # SciPy's distributions overflow on their way to right values.
        if not sys._getframe(1).f_globals["__name__"].startswith("scipy."):
            faults.append(fault)

    try:
        with np.errstate(all="call", under="ignore", call=note):
            answer = method.solve(system)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise _beyond_floats(method, str(error)) from error
    check_residual(answer, method.name)
    for name, value in answer.measures.items():
        if not _is_possible(name, np.asarray(value), answer.truncated_mass):
            raise AccuracyError(f"the method '{method.name}' gave an impossible value for {name}")
    if faults:  # An overflow on the way can leave a value that is possible, and wrong.
        raise _beyond_floats(method, faults[0])
    return answer


def _beyond_floats(method: Method[Any], fault: str) -> AccuracyError:
    return AccuracyError(
        f"the method '{method.name}' met numbers beyond double precision ({fault.lower()})"
    )


def _is_possible(name: str, values: Any, truncated_mass: float) -> bool:
    measure = describe(name)
    if "interval" in measure.axes:  # NaN is an entry with no value.
        values = values[~np.isnan(values)]
    most = 1 + _MOST_RESIDUAL if measure.kind == "probability" else math.inf
    possible = ((values >= 0) & (values <= most)).all()
    if measure.axes[-1:] == ("count",):
        possible &= np.abs(values.sum(axis=-1) - 1).max() <= truncated_mass + _MOST_RESIDUAL
    return bool(possible and not (values.ndim and np.isinf(values).any()))


def _confirmed(method: Method[Any], answer: Answer, twin: Answer) -> Answer:
    """Only a measure that was asked for goes alone; the others rest on each other."""
    measures, missing = dict(answer.measures), dict(answer.missing)
    for name, value in answer.measures.items():
        change = _change(name, value, twin) if name in twin.measures else math.inf
        if change <= _MOST_CHANGE:
            continue
        missing[name] = twin.missing.get(name) or (
            f"by the method '{method.name}', {name} changes by {change:.0e} of itself with the "
            "last digit of the arrival rate, so it cannot be given to 8 digits"
        )
        if name in twin.measures and describe(name).axes in ((), ("count",)):
            raise AccuracyError(missing[name])
        del measures[name]
    return replace(answer, measures=measures, missing=missing)


def _change(name: str, value: Any, twin: Answer) -> float:
    """The largest relative difference. Lists with no end may stop at different counts."""
    first, second = np.atleast_1d(value, twin.measures[name])
    shared = min(first.shape[-1], second.shape[-1])
    first, second = first[..., :shared], second[..., :shared]
    slack = min(twin.truncated_mass, NEGLIGIBLE_TAIL) * ("count" in describe(name).axes)
    differs = ~np.isclose(first, second, rtol=0, atol=0, equal_nan=True)
    first, second = first[differs], second[differs]
    changes = (np.abs(first - second) - slack) / (np.minimum(first, second) + FLOOR / PROMISED)
    return float(changes.max(initial=0.0))
