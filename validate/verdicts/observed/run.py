"""Holding scenarios against a log of visits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

import numpy as np

from queuetwin.analytic.solution import Solution
from queuetwin.common.schema.spec import build
from queuetwin.logs.cells import WARNING
from queuetwin.logs.reading import warnings_first
from queuetwin.logs.visits.reading import read_visits
from queuetwin.logs.visits.roles import VisitOptions
from queuetwin.model import InputError, System, UnstableError
from queuetwin.model.measures import describe, parse_name, split_entry
from queuetwin.model.systems.routed import Routed
from queuetwin.model.systems.stability import unstable_note, unstable_reason
from queuetwin.sim.core.variant import Variant
from queuetwin.sim.experiments.run_length import PROBABILITY_SCALE
from queuetwin.sim.parallel.workers import Workers
from queuetwin.sim.result import Simulation
from queuetwin.sim.run import simulate_on
from queuetwin.sim.settings import Settings
from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.sim.summary import engine_of
from queuetwin.validate.entries import as_interval, entries_of
from queuetwin.validate.solving import solution_or_reason
from queuetwin.validate.verdicts.checks import FALSE_ALARM_RATE, Verdict, worst

from .alignment import Aligned, align
from .checks import Comparison, ObservedCheck, noise_of
from .inputs import input_comparisons
from .measures import WAYS_OUT, observed_measures
from .notes import diagnosis, limits, overlap_warnings
from .result import ObservedScenario, ObservedValidation, is_overall

# Shares of the false-alarm rate. The overall measures are few, and matter most.
_OVERALL_SHARE, _FINER_SHARE, _INPUTS_SHARE = 0.5, 0.25, 0.25
_LOGS = 20  # The simulation is as long as so many logs, within these limits:
_ARRIVALS = 1_000_000, 10_000_000
_SHORT_WAIT = 0.01  # of the mean stay; the tolerance on a time is never less than on this
_SLIGHT = 0.2  # of the tolerance; a smaller miss in an input explains nothing
_SLIGHT_SERVERS = 0.3
_LONGER = (2, 3, 4, 6, 8, 10, 15, 20, 30, 50, 100)  # times the log's length
_OF_TIMES = ("mean_wait", "mean_sojourn", "service_level")


def observed_on(
    workers: Workers,
    systems: Sequence[System],
    settings: Settings,
    source: Any,
    reading: Mapping[str, Any],
    tolerance: float,
    engine: str,
) -> ObservedValidation:
    """`reading` has the options of the log at `source`."""
    if engine == "both":
        raise InputError("must be fast or simpy against a log", "engine")
    options, settings = build(VisitOptions, reading), settings.replace(engine=engine)
    visits, scenarios = read_visits(source, options), []
    for system in systems:
        if not isinstance(system, Routed):
            raise InputError("takes a station or a network", "observed")
        log = align(system, visits)
        scenarios.append(
            _validate(workers, log, settings, tolerance, FALSE_ALARM_RATE / len(systems))
        )
    notes = [f"{s.name}: " * (len(systems) > 1) + note for s in scenarios for note in s.notes]
    return ObservedValidation(
        tuple(scenarios),
        settings.seed,
        engine_of(systems[0], None, settings),
        tolerance,
        warnings_first([*visits.notes, *notes]),
        source=fspath(source) if isinstance(source, str | PathLike) else "",
        options=options.to_dict(),
    )


def _validate(
    workers: Workers, log: Aligned, settings: Settings, tolerance: float, alpha: float
) -> ObservedScenario:
    system, periods, notes = log.system, log.periods, list(log.notes)
    count = int((periods.covered & log.visits.from_outside).sum())
    solution, simulation, failure = _run(workers, system, settings, count)
    compared: list[Comparison] = []
    if simulation is not None:
        compared = list(_comparisons(log, solution, simulation, tolerance, count))
        notes += system.input_notes()
    overall = sum(is_overall(each.measure) for each in compared)
    alphas = {
        True: alpha * (_OVERALL_SHARE / (overall or 1)),
        False: alpha * (_FINER_SHARE / (len(compared) - overall or 1)),
    }
    checks = [each.check(alphas[is_overall(each.measure)]) for each in compared]
    inputs, off = _inputs(log, tolerance, alpha * _INPUTS_SHARE)
    verdict = _verdict(checks, inputs, bool(failure and off))
    notes += [failure] if failure else []
    notes += [*diagnosis(log, inputs, off, verdict), *limits(log)]
    overlap = overlap_warnings(system, log.visits)
    blocks = np.count_nonzero(periods.by_block(periods.count(periods.covered)).sum(axis=1))
    return ObservedScenario(
        system,
        verdict,
        solution,
        (simulation,) if simulation else (),
        tuple(checks),
        (),
        (*overlap, *notes),
        inputs=tuple(inputs),
        inputs_off=tuple(dict.fromkeys(split_entry(check.measure)[0] for check in off)),
        visits=int(periods.covered.sum()),
        blocks=f"{blocks} {periods.block_word}",
        in_sample=bool(overlap),
        times_to_settle=_times_to_settle(compared, alphas) if verdict == "inconclusive" else None,
    )


def _times_to_settle(compared: list[Comparison], alphas: Mapping[bool, float]) -> int | None:
    """Only the leading measures count: one noisy interval, repeated, would soon disagree."""
    names = _leading([each.measure for each in compared])
    leading = [each for each in compared if each.measure in names]
    for times in _LONGER:
        checks = [each.repeated(times).check(alphas[is_overall(each.measure)]) for each in leading]
        if _verdict(checks, [], is_overloaded=False) != "inconclusive":
            return times
    return None


def _run(
    workers: Workers, system: System, settings: Settings, count: int
) -> tuple[Solution | None, Simulation | None, str]:
    """It is simulated even if it is solved, to learn how much a log of this length varies."""
    if not (settings.arrivals or settings.precision):
        settings = settings.replace(arrivals=int(np.clip(_LOGS * count, *_ARRIVALS)))
    try:
        if not system.traces():
            unstable_note(system.replace(ask=system.ask.replace(times=None)))
        simulation = simulate_on(workers, system, settings)
    except UnstableError as error:
        return None, None, f"{WARNING}The scenario has no measures, since {unstable_reason(error)}."
    if simulation.drifting:
        return None, None, f"{WARNING}The scenario has no measures, since its queue kept growing."
    is_quick = not (system.timetable() or isinstance(system, Variant))
    solution = solution_or_reason(system, workers) if is_quick else None
    return solution if isinstance(solution, Solution) else None, simulation, ""


def _comparisons(
    log: Aligned, solution: Solution | None, simulation: Simulation, tolerance: float, count: int
) -> Iterator[Comparison]:
    simulated = entries_of(simulation.measures)
    exact = entries_of(solution.measures if solution else {})
    constant = log.system.constant_measures()
    warm_up = simulation.warm_up.dropped if simulation.warm_up else 0
    logs = max(simulation.arrivals - warm_up, 1) / max(count, 1)
    for entry, ratio in observed_measures(log):
        name = split_entry(entry)[0]
        is_nobody = parse_name(name).stem in WAYS_OUT and not log.system.has_measure(name)
        found = Estimate(0.0, 0.0, 0.0) if is_nobody else simulated.get(entry)
        if found is None or not ratio.bottom.sum():
            continue
        model, kind = as_interval(exact.get(entry, found)), describe(name).kind
        if not np.isfinite(model.estimate) or (
            name in constant and ratio.value() == model.estimate
        ):
            continue
        least = {"probability": PROBABILITY_SCALE, "time": _SHORT_WAIT * ratio.step}.get(kind, 0.0)
        noise = noise_of(as_interval(found), logs)
        allowed = tolerance * max(model.estimate, least)
        yield Comparison(entry, ratio, model, noise, allowed, kind == "probability")


def _inputs(
    log: Aligned, tolerance: float, alpha: float
) -> tuple[list[ObservedCheck], list[ObservedCheck]]:
    """All, and those that surely differ, even if by less than the tolerance."""
    compared = list(input_comparisons(log, tolerance))
    by_interval = sum("[" in each.measure for each in compared)
    checks, off = [], []
    for each in compared:
        among = by_interval if "[" in each.measure else len(compared) - by_interval
        checks.append(each.check(alpha / 2 / among))
        # Naming a suspect raises no alarm, so it needs less proof.
        slight = _SLIGHT_SERVERS if _is_of_servers(checks[-1]) else _SLIGHT * each.tolerance
        if replace(each, tolerance=slight).check(0.02 / among).verdict == "disagrees":
            off.append(checks[-1])
    return checks, off


def _is_of_servers(check: ObservedCheck) -> bool:
    return check.measure.rpartition(".")[2].startswith("servers")


def _verdict(
    checks: list[ObservedCheck], inputs: list[ObservedCheck], is_overloaded: bool
) -> Verdict:
    """The servers that a log shows are inferred, so they only explain a miss."""
    firm = [check for check in inputs if not _is_of_servers(check)]
    if is_overloaded or any(check.verdict == "disagrees" for check in (*checks, *firm)):
        return "disagrees"
    leading = _leading([check.measure for check in checks])
    if not any(stem in entry for entry in leading for stem in _OF_TIMES):
        return "inconclusive"
    return worst(check.verdict for check in checks if check.measure in leading)


def _leading(entries: list[str]) -> set[str]:
    """Those that must agree for the scenario to."""
    return {*filter(is_overall, entries)} or {each for each in entries if "interval_" not in each}
