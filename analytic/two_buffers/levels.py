"""The stationary distribution of two buffers, level by level and without subtraction.

The level is the length of one queue, here called A, and j is that of the other. Within a level
only B arrivals happen, so j only grows and one sweep over j solves it. A service that ends at
(level, j) starts a pair at (level - 1, j - 1), or an A alone if j = 0.

From the top level down, `falls` holds the distribution of (j, phase) at the first completion that
leaves a level downward, for each way of entering the level from below. This is linear level
reduction (Gaver, Jacobs and Latouche, "Finite birth-and-death models in randomly changing
environments") on the states where levels are entered. An A arrival may lead to few phases, as
with a renewal process, and then the one dense inverse of each level is that much smaller.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from queuetwin.analytic.numerics.gth import occupation_times
from queuetwin.model import Floats
from queuetwin.model.distributions.generators import stationary_vector

A, B, PAIR = range(3)  # what is being served


@dataclass(frozen=True)
class Buffers:
    """The off-diagonal rates of the arrival phase, the three service rates and the two rooms."""

    silent: Floats
    marks_a: Floats
    marks_b: Floats
    rates: Floats
    room_a: int
    room_b: int

    def swapped(self) -> "Buffers":
        """The same system with the names A and B exchanged."""
        rates = self.rates[[B, A, PAIR]]
        return Buffers(self.silent, self.marks_b, self.marks_a, rates, self.room_b, self.room_a)

    @cached_property
    def targets(self) -> list[int]:
        """The phases that an A arrival can lead to."""
        return [int(phase) for phase in np.flatnonzero(self.marks_a.any(axis=0))]

    def idle_times(self) -> Floats:
        return occupation_times(self.silent, (self.marks_a + self.marks_b).sum(axis=1))


class Occupancy(NamedTuple):
    """Probabilities: `idle[phase]`, and `busy[A waiting, B waiting, service, phase]`."""

    idle: Floats
    busy: Floats

    def swapped(self) -> "Occupancy":
        return Occupancy(self.idle, self.busy.swapaxes(0, 1)[:, :, [B, A, PAIR]])


class _Level:
    """The moves within one level. At the top, an A arrival is lost and only changes the phase."""

    def __init__(self, buffers: Buffers, *, top: bool) -> None:
        self.buffers = buffers
        within = buffers.silent + buffers.marks_a * top
        self.rising = buffers.marks_a[:, buffers.targets] * (not top)
        exits = buffers.rates[:, None] + self.rising.sum(axis=1)
        with_room = occupation_times(within, exits + buffers.marks_b.sum(axis=1))
        full = occupation_times(within + buffers.marks_b, exits)
        # stays[j][service] holds the mean times spent at one j, by first and later phase.
        self.stays = [with_room] * buffers.room_b + [full]

    def times(self, entries: Floats, service: int | slice = slice(None)) -> Floats:
        """The mean times spent in the level, from `entries[j, (service,) row, phase]`."""
        spent = np.empty_like(entries)
        for j, stay in enumerate(self.stays):
            inflow = entries[j] + spent[j - 1] @ self.buffers.marks_b if j else entries[j]
            np.matmul(inflow, stay[service], out=spent[j])
        return spent

    def falls(self, after_rising: Floats | None, rows: list[int]) -> Floats:
        """The distribution of the completion that leaves this level, from [j, service, phase].

        `after_rising` is the same from each entry to the level above. Only the phases in `rows`
        are given; they must include those that a B arrival can lead to.
        """
        places, phases = len(self.stays), len(self.rising)
        found = np.zeros((places, 3, len(rows), places * phases))
        joining = self.buffers.marks_b[:, rows]
        for j in reversed(range(places)):
            stay = self.stays[j][:, rows]
            if after_rising is not None:
                np.matmul(stay @ self.rising, after_rising[j], out=found[j])
            if j + 1 < places:
                found[j] += stay @ joining @ found[j + 1]
            found[j, ..., j * phases : (j + 1) * phases] += stay * self.buffers.rates[:, None, None]
        return found

    @cached_property
    def single_a(self) -> tuple[Floats, Floats]:
        """From the start of an A alone, by phase: where it rises, and where it completes."""
        phases = len(self.rising)
        starts = np.zeros((len(self.stays), phases, phases))
        starts[0] = np.eye(phases)
        spent = self.times(starts, A)
        return _by_row(spent @ self.rising), _by_row(spent) * self.buffers.rates[A]


class _Returns(NamedTuple):
    """Repeated trips above a level, as a chain on its *turns*.

    A turn is the start of an A alone in this level, or an entry to the level above while a pair
    is served. `next_turn[j, service]` leads from an entry above during an A or a B to the next
    turn, and `visits` counts the turns until the level is left downward.
    """

    next_turn: Floats
    visits: Floats


def _by_row(values: Floats) -> Floats:
    """[j, row, phase] as [row, (j, phase)]."""
    return values.swapaxes(0, 1).reshape(values.shape[1], -1)


def _close_loop(level: _Level, falls_above: Floats) -> tuple[_Returns, Floats]:
    """The trips above `level`, and the completion that leaves it from each entry above."""
    places, _, targets, _ = falls_above.shape
    phases, entries = len(level.rising), places * targets
    landings = falls_above.reshape(-1, places, phases).swapaxes(0, 1)
    pair_starts = np.concatenate([landings[1:], np.zeros_like(landings[:1])])
    spent = level.times(pair_starts, PAIR)
    turn = np.hstack([landings[0], _by_row(spent @ level.rising)]).reshape(places, 3, targets, -1)
    leave = _by_row(spent).reshape(falls_above.shape) * level.buffers.rates[PAIR]

    a_rises, a_completes = level.single_a

    def from_turns(values: Floats) -> Floats:
        by_service = [values[:, service].reshape(entries, -1) for service in (A, PAIR)]
        return np.vstack([a_rises @ by_service[0], by_service[1]])

    leave_next = from_turns(leave)
    leave_next[:phases] += a_completes
    visits = occupation_times(from_turns(turn), leave_next.sum(axis=1))
    leave_at_last = visits @ leave_next
    next_turn = turn[:, :PAIR].copy()
    via_turns = next_turn.reshape(2 * entries, -1) @ leave_at_last
    leave[:, :PAIR] += via_turns.reshape(places, 2, targets, -1)
    leave[:, PAIR] = leave_at_last[phases:].reshape(places, targets, -1)
    return _Returns(next_turn, visits), leave


def _reduce(levels: list[_Level]) -> tuple[list[_Returns], Floats]:
    """The trips above each level but the top, and the falls from each state of level 0."""
    buffers = levels[0].buffers
    rows = sorted({*buffers.targets, *buffers.swapped().targets})
    entered = np.searchsorted(rows, buffers.targets)
    returns: list[_Returns] = []
    after_rising = None
    while len(returns) < buffers.room_a:
        before, above = after_rising, levels[-1 - len(returns)]
        falls = above.falls(before, rows).take(entered, axis=2)
        trips, after_rising = _close_loop(levels[0], falls)
        # Far enough below the top, a level is the same as the one above to rounding.
        same = len(returns) % 16 == 15 and _same(before, after_rising)
        returns += [trips] * (buffers.room_a - len(returns) if same else 1)
    return returns[::-1], levels[0].falls(after_rising, list(range(len(buffers.silent))))


def _same(before: Floats | None, after: Floats) -> bool:
    return before is not None and np.allclose(before, after, rtol=2e-15, atol=1e-300)


def _restart(buffers: Buffers, falls: Floats) -> tuple[Floats, Floats]:
    """The time spent idle, and the services started in level 0, per completion there."""
    idle_times = buffers.idle_times()
    after_idle = idle_times @ (buffers.marks_a @ falls[0, A] + buffers.marks_b @ falls[0, B])
    completions = stationary_vector(np.vstack([after_idle, *falls[:-1, B]]))
    completions = completions.reshape(buffers.room_b + 1, -1)
    idle = completions[0] @ idle_times
    starts = np.zeros((len(completions), 3, 1, len(idle)))
    starts[:-1, B, 0] = completions[1:]
    starts[0, A] += idle @ buffers.marks_a
    starts[0, B] += idle @ buffers.marks_b
    return idle, starts


def _entries_above(level: _Level, trips: _Returns, entries: Floats) -> Floats:
    """All entries to the level above that follow from `entries` to this one."""
    phases = len(level.rising)
    rises = (level.times(entries) @ level.rising)[:, :, 0]
    turns = rises[:, :PAIR].ravel() @ trips.next_turn.reshape(-1, len(trips.visits))
    turns[phases:] += rises[:, PAIR].ravel()
    turns = turns @ trips.visits
    rises[:, A] += (turns[:phases] @ level.single_a[0]).reshape(len(rises), -1)
    rises[:, PAIR] = turns[phases:].reshape(len(rises), -1)
    above = np.zeros_like(entries)
    above[:, :, 0, level.buffers.targets] = rises
    return above


def occupancy(buffers: Buffers) -> Occupancy:
    """The stationary distribution. Each level keeps its own scale until the end."""
    levels = [_Level(buffers, top=False)] * buffers.room_a + [_Level(buffers, top=True)]
    returns, falls = _reduce(levels)
    idle, starts = _restart(buffers, falls)
    entries, growth = [starts], []
    for trips in returns:
        above = _entries_above(levels[0], trips, entries[-1])
        growth.append(math.frexp(above.sum())[1])
        entries.append(np.ldexp(above, -growth[-1]))
    busy = np.empty((len(levels), *starts[:, :, 0].shape))
    for number in reversed(range(len(levels))):
        if number < buffers.room_a:
            completions = np.ldexp(buffers.rates @ busy[number + 1], growth[number])
            entries[number][0, A] += completions[0]
            entries[number][:-1, PAIR, 0] += completions[1:]
        busy[number] = levels[number].times(entries[number])[:, :, 0]
    powers = np.cumsum([0, *growth])
    # Taking out the unit of time first keeps the smallest probabilities clear of underflow.
    top = (powers + np.frexp(busy.sum(axis=(1, 2, 3)))[1]).max()
    idle, busy = np.ldexp(idle, -top), np.ldexp(busy, (powers - top)[:, None, None, None])
    total = idle.sum() + busy.sum()
    return Occupancy(idle / total, busy / total)
