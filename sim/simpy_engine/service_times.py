"""How long a service takes: from the customer's draw or the server's, at the server's scale."""

from queuetwin.sim.core.layout import Node

from .context import Context
from .entities import CustomerState, ServerState


class ServiceTimes:
    """Those of one station. Customers up to `last_under_way` may be in mid-service at time 0."""

    def __init__(self, context: Context, node: Node) -> None:
        self.env, self.monitor, self.draws = context[:3]
        self.node, is_stationary = node, node.keys.initial_age == "stationary"
        self.last_under_way = self.monitor.layout.initial_count() if is_stationary else 0

    def time_service(self, server: ServerState) -> float:
        customer, scale = server.group[0], server.scale
        work, visit = customer.work, customer.visit
        if visit.redraws is None:
            stream, factor = None, scale.factor(len(server.group))
        else:  # The class has a time of its own.
            stream, factor = visit.redraws, 1.0
        if customer.number <= self.last_under_way and self.env.ticks == 0:
            work, stream = None, self.node.rests[scale.shape] if visit.rest is None else visit.rest
        elif visit.timed_factors:
            interval = self.monitor.interval
            stream, factor = visit.timed_redraws[interval], visit.timed_factors[interval]
        if work is None:
            work = next(self.draws[self.node.shapes[scale.shape] if stream is None else stream])
        return work * factor

    def size_of(self, customer: CustomerState) -> int:
        """The ticks that the first listed server would need for all of a customer's work."""
        factor = self.node.scales[0].factor(1) if customer.visit.redraws is None else 1.0
        return self.env.to_ticks((customer.work or 0.0) * factor)
