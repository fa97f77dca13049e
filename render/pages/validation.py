"""What a validation shows."""

from collections.abc import Iterator, Sequence
from typing import Literal

from queuetwin.render.blocks import checks as check_blocks
from queuetwin.render.blocks.checks import SEVERITY, badness
from queuetwin.render.blocks.day_tables import day_tables
from queuetwin.render.blocks.measure_tables import measure_tables
from queuetwin.render.blocks.overview import overview
from queuetwin.render.blocks.part_tables import part_tables
from queuetwin.render.blocks.provenance import (
    SAME_OPTIONS,
    numeric_parameters,
    origin_of,
    python_call,
    scenario_files,
)
from queuetwin.render.document import (
    VERDICT_TONES,
    Block,
    Cell,
    Document,
    Origin,
    Paragraph,
    Section,
    Table,
    verdict_cell,
)
from queuetwin.render.plots.measures import list_plots, warm_up_plots
from queuetwin.render.readings.values import Source
from queuetwin.render.text.labels import entry_cell
from queuetwin.render.text.system_sentence import code_sentence
from queuetwin.render.text.verdict import is_against_formula, verdict_words
from queuetwin.render.text.wording import percent
from queuetwin.sim.experiments.functions import FunctionModel
from queuetwin.validate.suite import FIRST_UNNAMED
from queuetwin.validate.verdicts.checks import FALSE_ALARM_RATE, Check
from queuetwin.validate.verdicts.result import ScenarioValidation, Validation

from .simulation import run_phrase

_ORDINARY_SUITE = 20  # Up to this size, every scenario has plots.
# Of a larger suite only this many, the worst, have them. Only they have a table in the short form.
_MOST_IN_DETAIL = 6
_MOST_OVERVIEW_MARKS = 30
_OVERVIEW = ["Scenario", "Verdict", "Checks", "Bound only"]

_Plots = Literal["all", "brief", "none"]


def document(validation: Validation) -> Document:
    scenarios, verdict = validation.scenarios, verdict_words(validation)
    reference = "Formula" if is_against_formula(validation) else "Exact"
    if len(scenarios) == 1:
        title = "Validation" if scenarios[0].name == FIRST_UNNAMED else scenarios[0].name
        blocks = list(_scenario_blocks(scenarios[0], reference, plots="all"))
    else:
        title = f"Validation of {len(scenarios)} scenarios"
        blocks = list(_suite_blocks(scenarios, reference))
    if any(scenario.checks and not scenario.approximate for scenario in scenarios):
        intervals = (
            "The intervals are widened to allow for the number of checks. So a correct model is "
            f"said to disagree in at most {percent(FALSE_ALARM_RATE)} of runs."
        )
        blocks.insert(len(blocks) if len(scenarios) == 1 else 1, Paragraph(intervals))
    blocks += [Paragraph(code_sentence(code), only="full") for code in validation.code]
    blocks.append(
        Paragraph(f"Verdict: {validation.verdict}. Seed {validation.seed}.", only="short")
    )
    tone = VERDICT_TONES[validation.verdict]
    page = Document(title, verdict, tone, blocks, validation.notes, _origin(validation))
    return page.warning_first(after_verdict=True)


def _suite_blocks(scenarios: Sequence[ScenarioValidation], reference: str) -> Iterator[Block]:
    ranked = sorted(scenarios, key=_badness, reverse=True)
    detailed = ranked[:_MOST_IN_DETAIL]
    plotted = scenarios if len(scenarios) <= _ORDINARY_SUITE else detailed
    rows = [_overview_row(scenario) for scenario in scenarios]
    yield Table([*_OVERVIEW, "Worst check"], rows, "llrrl", only="full")
    marks = [
        check_blocks.check_mark(scenario.name, max(checks, key=badness))
        for scenario in ranked[:_MOST_OVERVIEW_MARKS]
        if (checks := _checks_of(scenario, 0))
    ]
    if marks:
        caption = "The check whose interval reaches furthest from zero."
        against = (
            f"{reference} or approximate" if any(s.approximate for s in scenarios) else reference
        )
        yield check_blocks.tolerance_plot("Each scenario's worst check", marks, against, caption)
    if len(plotted) < len(scenarios):
        yield Paragraph(f"Only the worst {_MOST_IN_DETAIL} scenarios have plots.", only="full")
    for scenario in scenarios:
        plots: _Plots = "brief" if scenario in plotted else "none"
        title = f"{scenario.name}: {scenario.verdict}"
        yield Section(title, list(_scenario_blocks(scenario, reference, plots)), only="full")
        if scenario in detailed and SEVERITY[scenario.verdict] > 1:
            yield Section(title, _unsettled_tables(scenario, reference), only="short")
    if sum(SEVERITY[scenario.verdict] > 1 for scenario in scenarios) > _MOST_IN_DETAIL:
        yield Paragraph(f"Only the worst {_MOST_IN_DETAIL} have a table here.", only="short")
    # In a terminal, the end is what stays in view.
    yield Table(_OVERVIEW, [row[:-1] for row in rows], "ll", only="short")


def _unsettled_tables(scenario: ScenarioValidation, reference: str) -> list[Table]:
    """The checks and claims that did not agree. SimPy's stretch counts only where it disagrees."""
    system, own = scenario.system, _checks_of(scenario, 0)
    checks = [check for check in own if check.verdict != "agrees"]
    reference = "Approximate" if scenario.approximate else reference
    stretch = [check for check in scenario.checks[len(own) :] if check.verdict == "disagrees"]
    return [
        check_blocks.checks_table(system, checks, reference, "Simulated"),
        check_blocks.checks_table(system, stretch, reference, "SimPy"),
        check_blocks.claims_table(system, [c for c in scenario.claims if c.verdict != "agrees"]),
    ]


def _badness(scenario: ScenarioValidation) -> tuple[int, tuple[int, float]]:
    return SEVERITY[scenario.verdict], max(map(badness, _checks_of(scenario, 0)), default=(0, 0.0))


def _overview_row(scenario: ScenarioValidation) -> list[Cell]:
    worst = Cell("none")
    if checks := _checks_of(scenario, 0):
        worst = entry_cell(scenario.system, max(checks, key=badness).measure)
    if doubted := [c for c in scenario.claims if c.verdict == scenario.verdict != "agrees"]:
        worst = Cell(f"the claim on {doubted[0].measure}")
    bounds = scenario.bound_only_count
    counts = (Cell(f"{count:,}") for count in (scenario.check_count - bounds, bounds))
    return [Cell(scenario.name), verdict_cell(scenario.verdict), *counts, worst]


def _checks_of(scenario: ScenarioValidation, run: int) -> list[Check]:
    engine = scenario.simulations[run].engine
    return [check for check in scenario.checks if check.engine == engine]


def _scenario_blocks(
    scenario: ScenarioValidation, reference: str, plots: _Plots
) -> Iterator[Block]:
    system, solution, simulation = scenario.system, scenario.solution, scenario.simulations[0]
    reference = "Approximate" if scenario.approximate else reference
    checks = _checks_of(scenario, 0)
    # A formula of the user's may give only a few measures.
    best = {
        **simulation.measures,
        **(solution.measures if solution and reference == "Exact" else {}),
    }
    yield from overview(system, best, drawn=plots != "none")
    if plots != "none":
        sources = [] if solution is None else [Source(reference, system, solution.measures)]
        sources.append(Source("Simulated", system, simulation.measures))
        yield from check_blocks.deviation_plots(system, checks, reference)
        yield from list_plots(sources, brief=plots == "brief")
        yield from warm_up_plots(simulation.warm_up)
    yield check_blocks.checks_table(system, checks, reference, "Simulated")
    if not checks or solution is None:
        yield from measure_tables(system, simulation.measures)
    else:
        yield from day_tables(system, simulation.measures)
        yield from part_tables(system, best)
    yield check_blocks.claims_table(system, scenario.claims)
    method = "" if solution is None else f"Method: {solution.method}. "
    yield Paragraph(f"{method}Simulated {run_phrase(simulation)}.")
    if len(scenario.simulations) > 1:
        failing = [check for check in _checks_of(scenario, 1) if check.verdict == "disagrees"]
        path = "gave the same results" if scenario.same_path else "gave different results"
        outcome = f" {len(failing):,} of its values disagree." * bool(failing)
        yield Paragraph(
            f"Also {run_phrase(scenario.simulations[1])}, where the two engines {path}.{outcome}"
        )
        yield check_blocks.checks_table(system, failing, reference, "SimPy")


def _origin(validation: Validation) -> Origin:
    systems, seed = [scenario.system for scenario in validation.scenarios], validation.seed
    own = ["simulator"] * (
        validation.engine == "custom" and not isinstance(systems[0], FunctionModel)
    )
    own += ["formula"] * is_against_formula(validation)
    is_approximate = any(scenario.approximate for scenario in validation.scenarios)
    if not own:
        options = ["--engine", validation.engine, "--tolerance", repr(validation.tolerance)]
        options += ["--approximate"] * is_approximate
        return origin_of("validate", systems, options, seed)
    scenarios = scenario_files(systems)
    subject = repr([file for file, _ in scenarios]) if scenarios else "model"
    arguments = {
        "parameters": numeric_parameters(validation.own_code()),
        "engine": None if validation.engine == "custom" else validation.engine,
        "approximate": is_approximate or None,
        "tolerance": validation.tolerance,
        "seed": seed,
    }
    call = python_call("run_validation", [subject, *(f"{name}={name}" for name in own)], arguments)
    return Origin(call, SAME_OPTIONS, scenarios, seed)
