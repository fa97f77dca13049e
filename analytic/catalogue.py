"""The exact methods, in the order they are tried: the most specialised first."""

from typing import Any

from .chain import methods as chain_methods
from .gi_m_c import method as renewal_arrivals
from .group_service import method as group_service
from .map_g_1 import method as general_service
from .method import Method
from .two_buffers import method as two_buffers
from .two_servers import method as two_servers

STEADY_STATE: tuple[Method[Any], ...] = (
    renewal_arrivals.METHOD,
    two_servers.METHOD,
    group_service.METHOD,
    two_buffers.METHOD,
    general_service.STATION_METHOD,
    general_service.TOKEN_LINE_METHOD,
    chain_methods.FINITE_CHAIN,
    chain_methods.MATRIX_GEOMETRIC,
    chain_methods.CUT_CHAIN,
)
TRANSIENT: tuple[Method[Any], ...] = (two_servers.TRANSIENT, chain_methods.TRANSIENT_CHAIN)
