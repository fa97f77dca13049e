"""The exact methods, in the order they are tried: the most specialised first."""

from typing import Any

from queuetwin.model import System

from .birth_death import method as birth_death
from .chain import methods as chain
from .choice import solve_by
from .classical import breakdowns, d_d_c, erlang
from .classical.bulk_service import method as bulk_service
from .classical.gi_ph_c import method as gi_ph_c
from .classical.m_d_c import method as m_d_c
from .classical.patience import method as patience
from .clock import method as clock
from .clock import unlimited
from .clock.general import method as clock_chain
from .clock.offered import method as offered_load
from .gi_m_c import method as gi_m_c
from .group_service import method as group_service
from .map_g_1 import method as map_g_1
from .method import Method
from .priorities import method as priorities
from .priorities import one_stream, shortest
from .product_form import method as product_form
from .solution import Solution
from .two_buffers import method as two_buffers
from .two_servers import method as two_servers
from .unlimited_servers import method as unlimited_servers


def solve_by_catalogue(
    system: System, *first: Method[Any], first_transient: tuple[Method[Any], ...] = ()
) -> Solution:
    """The scenario as it is written, by the methods given and then by those below."""
    steady, transient = first + STEADY_STATE, first_transient + TRANSIENT
    if system.timetable():
        steady, transient = steady + WITH_CLOCK, transient + TRANSIENT_WITH_CLOCK
    return solve_by(system, steady, transient)


STEADY_STATE: tuple[Method[Any], ...] = (
    gi_m_c.METHOD,
    two_servers.METHOD,
    group_service.METHOD,
    two_buffers.METHOD,
    chain.LONG_CHAIN,
    chain.FINITE_CHAIN.only(map_g_1.unless_stiff),
    chain.MATRIX_GEOMETRIC.only(map_g_1.unless_stiff),
    map_g_1.STATION_METHOD,
    map_g_1.TOKEN_LINE_METHOD,
    erlang.LOSS,
    erlang.UNLIMITED,
    patience.METHOD,
    m_d_c.UNLIMITED,
    m_d_c.LIMITED,
    d_d_c.METHOD,
    birth_death.METHOD,
    product_form.METHOD,
    priorities.METHOD,
    shortest.METHOD,
    one_stream.method(solve_by_catalogue),
    chain.FINITE_CHAIN,
    chain.MATRIX_GEOMETRIC,
    # The chain gives more of the waits than these, where it applies and is small enough.
    gi_ph_c.METHOD,
    bulk_service.METHOD,
    breakdowns.METHOD,
    chain.CUT_CHAIN,
)
TRANSIENT: tuple[Method[Any], ...] = (
    two_servers.TRANSIENT,
    unlimited_servers.TRANSIENT,
    chain.TRANSIENT_CHAIN,
)

# For a scenario with a clock these come after the others, so that theirs is the reason to refuse.
WITH_CLOCK: tuple[Method[Any], ...] = (
    unlimited.METHOD,
    clock.METHOD,
    offered_load.METHOD,
    clock_chain.METHOD,
)
TRANSIENT_WITH_CLOCK: tuple[Method[Any], ...] = (
    unlimited.TRANSIENT,
    clock.TRANSIENT,
    offered_load.TRANSIENT,
    clock_chain.TRANSIENT,
)
