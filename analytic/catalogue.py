"""The exact methods, in the order they are tried: the most specialised first."""

from typing import Any

from .chain import methods as chain
from .gi_m_c import method as gi_m_c
from .group_service import method as group_service
from .map_g_1 import method as map_g_1
from .method import Method
from .two_buffers import method as two_buffers
from .two_servers import method as two_servers

STEADY_STATE: tuple[Method[Any], ...] = (
    gi_m_c.METHOD,
    two_servers.METHOD,
    group_service.METHOD,
    two_buffers.METHOD,
    map_g_1.STATION_METHOD,
    map_g_1.TOKEN_LINE_METHOD,
    chain.FINITE_CHAIN,
    chain.MATRIX_GEOMETRIC,
    chain.CUT_CHAIN,
)
TRANSIENT: tuple[Method[Any], ...] = (two_servers.TRANSIENT, chain.TRANSIENT_CHAIN)
