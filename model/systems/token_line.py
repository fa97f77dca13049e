"""Stages in series under one pool of tokens."""

from typing import Annotated

from queuetwin.model.distributions.kinds import ArrivalsField, TimeField
from queuetwin.model.errors import InputError
from queuetwin.model.schema.fields import Count, Size, listed, one_or_listed, whole
from queuetwin.model.schema.limits import MAX_LINE_STAGES, MAX_SERVERS
from queuetwin.model.schema.spec import same_length

from .system import System

_ServerCounts = Annotated[
    tuple[Annotated[int, whole(1, MAX_SERVERS)], ...], one_or_listed(MAX_LINE_STAGES)
]


class TokenLine(System):
    """A customer takes a token to enter the first stage and returns it on leaving the last."""

    tag = "token-line"
    arrivals: ArrivalsField
    tokens: Size
    stages: Annotated[tuple[TimeField, ...], listed(MAX_LINE_STAGES)]
    servers: _ServerCounts | None = None
    waiting_room: Count | None = None

    def _check_rules(self) -> None:
        if self.servers is not None:
            same_length(self, "servers", "stages")
            if sum(self.servers) > MAX_SERVERS:
                raise InputError(f"their total is past the limit of {MAX_SERVERS:,}", "servers")

    def stage_servers(self) -> tuple[int, ...]:
        return self.servers or (1,) * len(self.stages)

    def most_in_system(self) -> int | None:
        return None if self.waiting_room is None else self.tokens + self.waiting_room

    def largest_count(self, name: str) -> int | None:
        return self.most_in_system()

    def customer_rate(self) -> float:
        return self.arrivals.arrival_rate()

    def _standard_measures(self) -> list[str]:
        return [
            *("mean_in_system", "mean_awaiting_token", "mean_tokens_held", "throughput"),
            *("loss_probability", "mean_wait", "mean_sojourn", "no_token", "all_idle"),
            *("in_system", "seen_by_arrivals"),
        ]
