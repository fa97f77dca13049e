"""Customers as rows of a table, and queues as rings through them."""

from queuetwin.sim.numba_engine.pointers import Table

from .state import State


def new_customer(state: State) -> int:
    state.present += 1
    return state.spare[state.present - 1]


def free_row(state: State, customer: int) -> None:
    state.present -= 1
    state.spare[state.present] = customer


def append(customers: Table, queue: int, customer: int) -> None:
    last = customers[queue].before
    customers[customer].before, customers[customer].after = last, queue
    customers[last].after = customer
    customers[queue].before = customer


def remove(customers: Table, customer: int) -> None:
    before, after = customers[customer].before, customers[customer].after
    customers[before].after = after
    customers[after].before = before
