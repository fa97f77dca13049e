"""Customers as rows of a table, and queues as rings through them."""

from queuetwin.sim.numba_engine.pointers import Table

from .state import State, rows_taken


def free_row(state: State, customer: int) -> None:
    state.present -= 1
    state.spare[rows_taken(state)] = customer


def append(customers: Table, queue: int, customer: int) -> None:
    last = customers[queue].before
    customers[customer].before, customers[customer].after = last, queue
    customers[last].after = customer
    customers[queue].before = customer


def remove(customers: Table, customer: int) -> None:
    before, after = customers[customer].before, customers[customer].after
    customers[before].after = after
    customers[after].before = before


def prepend(customers: Table, queue: int, customer: int) -> None:
    append(customers, customers[queue].after, customer)
