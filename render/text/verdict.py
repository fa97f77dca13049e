"""A validation's verdict in plain words."""

from collections.abc import Sequence

from queuetwin.model.measures import is_measure, split_entry
from queuetwin.sim.experiments.run_length import PROBABILITY_SCALE
from queuetwin.validate.verdicts.checks import small_loss_tolerance
from queuetwin.validate.verdicts.result import FORMULA, ScenarioValidation, Validation

from .labels import families
from .wording import counted, listing, number, percent


def is_against_formula(validation: Validation) -> bool:
    solutions = [scenario.solution for scenario in validation.scenarios]
    return any(each is not None and each.method == FORMULA for each in solutions)


def verdict_words(validation: Validation) -> str:
    verdict, scenarios = validation.verdict, validation.scenarios
    if verdict == "simulated only":
        if flows := sum(scenario.check_count for scenario in scenarios):
            return (
                "Simulated only: no exact method applies. Theory gives only throughputs and "
                f"utilizations, and the run contradicts none of them ({counted(flows, 'check')})."
            )
        return "Simulated only: no exact method applies, so there is nothing to check against."
    sentences = _agreement(validation) if verdict == "agrees" else _trouble(validation)
    sentences += _of_own_measures(validation) + _of_approximations(validation)
    if all(scenario.same_path for scenario in scenarios):
        sentences.append(
            "SimPy and the compiled engine gave the same results on the part that both ran."
        )
    if unchecked := sum(scenario.verdict == "simulated only" for scenario in scenarios):
        subject = "The scenario" if len(scenarios) == 1 else counted(unchecked, "scenario")
        sentences.append(f"{subject} had no exact method and could only be simulated.")
    return " ".join([f"{verdict.capitalize()}.", *sentences])


def _of_own_measures(validation: Validation) -> list[str]:
    """Nothing says that one of them is a probability, so the error for those does not apply."""
    own = [
        check.measure
        for scenario in validation.scenarios
        for check in scenario.checks
        if 0 <= check.exact <= 1 and not is_measure(split_entry(check.measure)[0])
    ]
    if not own or validation.verdict == "disagrees":
        return []
    return [
        f"A measure of your own ({_named(own)}) is judged as a mean, even if it is a share: "
        f"to {percent(validation.tolerance)} of its value."
    ]


def _of_approximations(validation: Validation) -> list[str]:
    """How far off they are, and unless one is at fault, that they keep to their stated errors."""
    approximated = [scenario for scenario in validation.scenarios if scenario.approximate]
    checks = [check for scenario in approximated for check in scenario.checks]
    sentences = []
    if checks and all(check.verdict == "agrees" for check in checks):
        sentences.append(
            f"In {counted(len(checks), 'check')}, the approximation is within its stated error of "
            f"the simulation. The run also rules out {_error_size(validation)} on top of that."
        )
    if len(approximated) == 1:
        sentences += [
            f"The approximate mean wait is {c.exact / c.estimate - 1:+.1%} from the simulated one, "
            f"which is known to ±{(c.high - c.low) / 2 / c.estimate:.1%}."
            for c in [check for check in checks if check.measure == "mean_wait"][:1]
            if c.low > 0
        ]
    return sentences


def _sides(validation: Validation) -> tuple[str, str]:
    return (
        "Your simulator" if validation.engine == "custom" else "Simulation",
        "your formula" if is_against_formula(validation) else "the exact solution",
    )


def _error_size(validation: Validation) -> str:
    absolute = number(validation.tolerance * PROBABILITY_SCALE)
    return f"an error beyond {percent(validation.tolerance)} ({absolute} for a probability)"


def _agreement(validation: Validation) -> list[str]:
    checked = [scenario for scenario in validation.scenarios if scenario.checks]
    checked = [scenario for scenario in checked if scenario.solution and not scenario.approximate]
    sentences = []
    if checked:
        simulator, reference = _sides(validation)
        bounds = sum(scenario.bound_only_count for scenario in checked)
        count = sum(scenario.check_count for scenario in checked) - bounds
        where = f" on {counted(len(checked), 'scenario')}" if len(validation.scenarios) > 1 else ""
        if count:
            sentences.append(
                f"{simulator} matches {reference} in {counted(count, 'check')}{where}, "
                f"closely enough to rule out {_error_size(validation)}."
            )
        split = [c.exact for scenario in checked for c in scenario.checks if c.by_splitting]
        if split:
            relative = percent(small_loss_tolerance(validation.tolerance))
            which = "a loss of" if len(split) == 1 else f"{len(split):,} small losses, down to"
            sentences.append(
                f"Rare-event simulation confirms {which} {number(min(split), 3)}, to within "
                f"{relative}."
            )
        if bounds:
            more = "further " * bool(count)
            subject = counted(bounds, f"{more}check shows", f"{more}checks show")
            sentences.append(f"{subject} only that a value is small.")
    if claims := sum(c.verdict == "agrees" for s in validation.scenarios for c in s.claims):
        sentences.append(f"{counted(claims, 'claimed figure holds', 'claimed figures hold')}.")
    return sentences


def _trouble(validation: Validation) -> list[str]:
    verdict, (simulator, reference) = validation.verdict, _sides(validation)
    troubled = [scenario for scenario in validation.scenarios if scenario.verdict == verdict]
    if any(scenario.approximate for scenario in troubled):
        reference = "the approximation"
    judged = [s for s in troubled if s.solution or verdict == "disagrees"]
    measures = _named([c.measure for s in judged for c in s.checks if c.verdict == verdict])
    claims = _named([c.measure for s in troubled for c in s.claims if c.verdict == verdict])
    if verdict == "disagrees":
        beyond = "chance and its stated error" if reference == "the approximation" else "chance"
        on_measures = f"{simulator} differs from {reference} by more than {beyond} for {measures}."
        on_claims = f"What is claimed for {claims} does not hold."
    else:
        on_measures = (
            f"The run could neither show a difference nor rule out "
            f"{_error_size(validation)} for {measures}."
        )
        on_claims = f"What is claimed for {claims} could not be settled."
    sentences = [text for text, names in ((on_measures, measures), (on_claims, claims)) if names]
    return [*(sentences or ["The notes say why."]), *_where(troubled, len(validation.scenarios))]


def _named(entries: Sequence[str]) -> str:
    return listing(list(families((entry, entry) for entry in entries)))


def _where(troubled: Sequence[ScenarioValidation], total: int) -> list[str]:
    names = listing([f'"{scenario.name}"' for scenario in troubled], 3)
    return [f"This concerns {len(troubled)} of {total} scenarios: {names}."] if total > 1 else []
