"""All that the long run of a network's chain gives."""

import math

from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.part_tables import Parts
from queuetwin.analytic.chain.states import sizes
from queuetwin.analytic.chain.truncation import MOST_LOST
from queuetwin.analytic.method import Answer
from queuetwin.analytic.theory.by_class import single_visits, with_class_times
from queuetwin.analytic.theory.traffic import Routed, completed, prefix_of
from queuetwin.model.measures import ASKED, parse_name

from .measures import network_measures
from .system import NetworkRules
from .tagged import TaggedVisitor

_QUICK = 0.05  # of the largest chain that is taken


def network_answer(rules: NetworkRules, long_run: LongRun[Parts], cut: int | None) -> Answer:
    system = rules.system
    measures, traffic = network_measures(system, rules, long_run, rules.unlimited)
    answer = Answer(measures, long_run.residual, rules.batch_tail, notes=long_run.notes)
    answer = with_class_times(
        answer, system, traffic, lambda visit: TaggedVisitor(rules, visit, long_run, cut)
    )
    return completed(system, answer)


def is_worth(system: Routed, names: list[str]) -> bool:
    """Whether the chain gives one of these that was asked for, or else is quick to solve."""
    parsed, timed = [parse_name(name) for name in names], single_visits(system)
    if any(name.stem in ASKED and prefix_of(name.prefix) in timed for name in parsed):
        return True
    if all(name.stem in ASKED for name in parsed):
        return False
    rules, load = NetworkRules(system, long_run=True), system.load()
    if not isinstance(rules.repetition(), str):
        return True
    fading = 0.5 if load.bounded else min(max(load.least, 0.2), 0.999)
    cut = rules.least_cut(math.inf) + math.ceil(math.log(MOST_LOST) / math.log(fading))
    return all(size <= _QUICK * limit for size, limit, _ in sizes(rules, cut))
