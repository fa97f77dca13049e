"""One server for two buffers, serving one of each type together when it can."""

from typing import Annotated

from pydantic import PlainValidator

from queuetwin.model.distributions.arrivals import MarkedMap
from queuetwin.model.distributions.kinds import Arrivals, ArrivalsField, TimeField
from queuetwin.model.errors import InputError
from queuetwin.model.schema.fields import Count, Size
from queuetwin.model.schema.spec import Spec, build, choose

from .system import System


class PairGroup(Spec):
    """The most that one service takes: singles of type A, singles of type B, or pairs."""

    a: Size = 1
    b: Size = 1
    ab: Size = 1


def _to_marked_map(value: object) -> MarkedMap:
    return choose(
        [MarkedMap], value, "a marked MAP (other arrivals go in arrivals_a and arrivals_b)"
    )


class TwoBuffer(System):
    """A free server takes one of each type if both wait, otherwise one of the type that waits."""

    tag = "two-buffer"
    arrivals: Annotated[MarkedMap, PlainValidator(_to_marked_map)] | None = None
    arrivals_a: ArrivalsField | None = None
    arrivals_b: ArrivalsField | None = None
    service_a: TimeField
    service_b: TimeField
    service_ab: TimeField
    waiting_room_a: Count | None = None
    waiting_room_b: Count | None = None
    group: Annotated[PairGroup, PlainValidator(lambda value: build(PairGroup, value))] = PairGroup()

    def _check_rules(self) -> None:
        for key in ("arrivals_a", "arrivals_b"):
            if self.arrivals is not None and getattr(self, key) is not None:
                raise InputError(f"give 'arrivals' or '{key}', not both; remove one", key)
            if self.arrivals is None and getattr(self, key) is None:
                raise InputError(
                    "is missing; give 'arrivals_a' and 'arrivals_b', or a marked MAP as 'arrivals'",
                    key,
                )

    def sources(self) -> MarkedMap | tuple[Arrivals, Arrivals]:
        """The marked MAP, or the two independent processes."""
        if self.arrivals is not None:
            return self.arrivals
        assert self.arrivals_a is not None
        assert self.arrivals_b is not None
        return self.arrivals_a, self.arrivals_b

    def type_rates(self) -> tuple[float, float]:
        """The arrival rates of types A and B."""
        sources = self.sources()
        if isinstance(sources, tuple):
            return sources[0].arrival_rate(), sources[1].arrival_rate()
        phase, (_, marks_a, marks_b) = sources.start_phase(), sources.matrices()
        return float(phase @ marks_a.sum(axis=1)), float(phase @ marks_b.sum(axis=1))

    def customer_rate(self) -> float:
        return sum(self.type_rates())

    def customer_suffixes(self) -> tuple[str, ...]:
        return ("_a", "_b")

    def largest_count(self, name: str) -> int | None:
        room_a, room_b, group = self.waiting_room_a, self.waiting_room_b, self.group
        if name.startswith("in_queue"):
            return room_a if name.endswith("_a") else room_b
        if room_a is None or room_b is None:
            return None
        served = (1, min(group.a, room_a), min(group.b, room_b), 2 * min(group.ab, room_a, room_b))
        return room_a + room_b + max(served)

    def _standard_measures(self) -> list[str]:
        stems = ("loss_probability", "mean_in_queue", "mean_wait", "in_queue")
        by_type = [stem + suffix for stem in stems for suffix in self.customer_suffixes()]
        return ["throughput", "all_idle", "busy_a", "busy_b", "busy_ab", *by_type]
