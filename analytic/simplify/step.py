"""The step ahead of the catalogue. Each simpler scenario takes this step again."""

from typing import Any

from queuetwin.analytic.birth_death import method as birth_death
from queuetwin.analytic.catalogue import solve_by_catalogue
from queuetwin.analytic.clock import unlimited
from queuetwin.analytic.method import Method
from queuetwin.analytic.priorities import method as priorities
from queuetwin.analytic.product_form import method as product_form
from queuetwin.analytic.solution import Solution
from queuetwin.model import System

from . import flat_clock, like_classes, lone_station, new_start, poisson_fed, round_robin

_REWRITINGS = (
    lone_station.REWRITING,
    flat_clock.REWRITING,
    poisson_fed.REWRITING,
    round_robin.REWRITING,
    like_classes.REWRITING,
)
_KEEP_TIME = lone_station.REWRITING, flat_clock.REWRITING, like_classes.REWRITING
# These take classes, routes or a clock at no cost, so what they take is left as it is written.
_FORMULAS: tuple[Method[Any], ...] = (
    birth_death.METHOD,
    product_form.METHOD,
    priorities.METHOD,
    unlimited.METHOD,
)


def solve_simplified(system: System, *first: Method[Any]) -> Solution:
    """By `first`, then by the first rewriting that applies, and for what is left as written."""
    rewritings = new_start.rewriting(system), *_REWRITINGS
    for rewriting in rewritings if all(m.obstacle(system) for m in _FORMULAS) else ():
        if not (method := rewriting.method(solve_simplified)).obstacle(system):
            over_time = rewriting.method(solve_simplified, transient=True)
            keeps_time = rewriting in _KEEP_TIME
            return solve_by_catalogue(
                system, *first, method, first_transient=(over_time,) * keeps_time
            )
    return solve_by_catalogue(system, *first)
