"""A monitor that also gives a row for each visit."""

import math

import numpy as np

from queuetwin.sim.core.job import Job
from queuetwin.sim.core.layout import ADMITTED, REFUSED, UNFINISHED, Visit
from queuetwin.sim.core.records import ROWS_AT_ONCE, VISIT_ROW, Recorder

from .entities import CustomerState
from .monitor import Monitor


class RecordingMonitor(Monitor):
    def __init__(self, job: Job, recorder: Recorder) -> None:
        super().__init__(job)
        self._recorder, self._starts = recorder, 0
        self._positions = {id(visit): n for n, visit in enumerate(self.layout.visits)}
        self._rows: list[tuple[float, ...]] = []
        self._inside: set[CustomerState] = set()

    def come(self, customer: CustomerState, outcome: int, count: int = 1) -> None:
        super().come(customer, outcome, count)
        if outcome == ADMITTED:
            self._inside.add(customer)
        else:
            self._record(customer, outcome, count)

    def turn_away(self, customer: CustomerState, target: Visit) -> None:
        super().turn_away(customer, target)
        self._record(customer, REFUSED)

    def leave(self, customer: CustomerState, outcome: int) -> None:
        super().leave(customer, outcome)
        self._record(customer, outcome)

    def exit(self, customer: CustomerState) -> None:
        super().exit(customer)
        self._inside.remove(customer)

    def end_start(self) -> None:
        for customer in sorted(self._inside, key=lambda customer: customer.number):
            self._record(customer, UNFINISHED)
        self._hand_over()
        self._inside.clear()
        self._starts += 1

    def _record(self, customer: CustomerState, outcome: int, count: int = 1) -> None:
        visit, server = self._positions[id(customer.visit)], customer.server
        start = math.nan if customer.started is None else customer.started
        end = math.nan if outcome == UNFINISHED else self.env.ticks
        who = customer.number, count, visit, server.index if server else -1
        self._rows.append((*who, customer.arrived, start, end, outcome))
        if len(self._rows) == ROWS_AT_ONCE:
            self._hand_over()

    def _hand_over(self) -> None:
        self._recorder(self._starts, np.array(self._rows, VISIT_ROW))
        self._rows.clear()
