"""The exact methods, in the order they are tried: the most specialised first."""

from typing import Any

from . import (
    chain_methods,
    general_service,
    group_service,
    renewal_arrivals,
    two_buffers,
    two_servers,
)
from .method import Method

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
