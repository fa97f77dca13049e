"""Plain brute-force chains, written state by state from the rules, to hold the solvers against.

A system's rules give each state's moves. The same moves, with one customer marked, give the
distributions of the wait and the sojourn. Nothing here comes from `queuetwin.analytic`.
"""

from collections import Counter
from typing import NamedTuple

import mpmath
import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply, spsolve


class Chain:
    """The states reached from `starts`, where `moves(state)` yields (rate, next state)."""

    def __init__(self, starts, moves):
        self.states = list(dict.fromkeys(starts))
        index = {state: number for number, state in enumerate(self.states)}
        self.rates = Counter()
        for source, state in enumerate(self.states):
            for rate, target in moves(state):
                if rate > 0 and target != state:
                    if target not in index:
                        index[target] = len(self.states)
                        self.states.append(target)
                    self.rates[source, index[target]] += rate

    def generator(self):
        size, places = len(self.states), np.array(list(self.rates), dtype=int).reshape(-1, 2)
        rates = sparse.csr_array((list(self.rates.values()), places.T), shape=(size, size))
        return rates - sparse.diags_array(rates.sum(axis=1))

    def stationary(self):
        return dict(zip(self.states, stationary_by_lu(self.generator()), strict=True))

    def precise_stationary(self):
        """By ordinary Gaussian elimination, with so many digits that cancellation is harmless."""
        with mpmath.workdps(400):
            rows = [Counter() for _ in self.states]
            for (source, target), rate in self.rates.items():
                rows[target][source] += mpmath.mpf(rate)
                rows[source][source] -= mpmath.mpf(rate)
            for last in range(len(rows) - 1, 0, -1):
                for row in (row for row in rows[:last] if last in row):
                    factor = row.pop(last) / rows[last][last]
                    row.subtract({c: factor * v for c, v in rows[last].items() if c != last})
            weights = [mpmath.mpf(1)]
            for state, row in enumerate(rows[1:], start=1):
                inflow = sum(weights[column] * v for column, v in row.items() if column != state)
                weights.append(-inflow / row[state])
            total = sum(weights)
            return {state: float(w / total) for state, w in zip(self.states, weights, strict=True)}

    def at(self, start, time):
        vector = np.array([start.get(state, 0.0) for state in self.states])
        change = self.generator().T * time
        small = len(vector) < 100
        vector = expm(change.toarray()) @ vector if small else expm_multiply(change, vector)
        return dict(zip(self.states, vector, strict=True))


def stationary_by_lu(generator, order="COLAMD"):
    """SciPy's sparse LU, with the first state's weight fixed so that the matrix stays sparse."""
    balance = generator.T.tocsc()
    weights = np.append(1.0, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray(), order))
    return weights / weights.sum()


def mean(distribution, value):
    return sum(chance * value(state) for state, chance in distribution.items())


def counts(distribution, count, largest):
    found = np.zeros(largest + 1)
    for state, chance in distribution.items():
        found[count(state)] += chance
    return found / found.sum()


def phase_moves(matrix, phase):
    return [(rate, to) for to, rate in enumerate(matrix[phase]) if rate > 0]


def marked_cdfs(rules, arrivals, ask):
    """The wait's and the sojourn's cdf, from the rates of arriving into each marked state."""
    if not (ask.wait_within or ask.sojourn_within):
        return [], []
    total = sum(arrivals.values())
    start = {state: rate / total for state, rate in arrivals.items() if rate}
    chain = Chain(start, lambda state: [] if state == GONE else rules.moves(state))
    waits = [mean(chain.at(start, t), rules.has_started) for t in ask.points("wait_within")]
    return waits, [chain.at(start, t)[GONE] for t in ask.points("sojourn_within")]


GONE = "gone"


class StationState(NamedTuple):
    waiting: int
    held: tuple
    phase: int
    place: int = 0  # of the marked customer in the queue, from 1
    server: int | None = None  # that holds the marked customer


class StationRules:
    """Single Markovian arrivals and exponential servers, with or without groups."""

    def __init__(self, station):
        self.station = station
        self.silent, self.arriving = station.arrivals.matrices()
        self.least = station.group.min if station.group else 1
        self.empty = StationState(0, (0,) * station.server_count(), 0)

    def chain(self):
        return Chain([self.empty], self.moves)

    def has_started(self, state):
        return state == GONE or state.server is not None

    def assigned(self, state):
        """(chance, state) once idle servers have taken what they can."""
        idle = [server for server, held in enumerate(state.held) if not held]
        if not idle or state.waiting < self.least:
            return [(1.0, state)]
        weights = [(self.station.weights or [0] * len(state.held))[server] for server in idle]
        weights = weights if any(weights) else [1] + [0] * (len(idle) - 1)
        size = state.waiting if self.station.group else 1
        found = []
        for server, weight in zip(idle, weights, strict=True):
            after = state._replace(
                waiting=state.waiting - size,
                held=_with(state.held, server, size),
                place=max(state.place - size, 0),
                server=server if 0 < state.place <= size else state.server,
            )
            found += [(weight / sum(weights) * p, last) for p, last in self.assigned(after)]
        return found

    def has_room(self, state):
        idle_is_room = self.station.group is None and 0 in state.held
        return idle_is_room or state.waiting < self.station.most_waiting()

    def arrivals(self, state, mark=False):
        for rate, phase in phase_moves(self.arriving, state.phase):
            after = state._replace(phase=phase, waiting=state.waiting + self.has_room(state))
            for chance, last in self.assigned(
                after._replace(place=after.waiting) if mark else after
            ):
                yield rate * chance, last

    def completed(self, state, server):
        if state.server == server:
            return [(1.0, GONE)]
        held = _with(state.held, server, 0)
        later = [other for other in range(server + 1, len(held)) if held[other]]
        if self.station.jockeying and not state.waiting and later:
            held = _with(_with(held, later[-1], 0), server, 1)
            state = state._replace(server=server if state.server == later[-1] else state.server)
        return self.assigned(state._replace(held=held))

    def moves(self, state):
        for rate, phase in phase_moves(self.silent, state.phase):
            yield rate, state._replace(phase=phase)
        yield from self.arrivals(state)
        for server, service in enumerate(self.station.services()):
            if state.held[server]:
                rate = 1 / self.station.mean_service(service, state.held[server])
                yield from ((rate * p, after) for p, after in self.completed(state, server))

    def in_system(self, distribution):
        largest = self.station.most_in_system()
        return counts(distribution, lambda state: state.waiting + sum(state.held), largest)

    def transient(self, time):
        start = Counter()
        for chance, state in self.assigned(self.empty._replace(waiting=self.station.initial)):
            start[state] += chance
        return self.in_system(Chain(start, self.moves).at(start, time))

    def measures(self, pi):
        station = self.station
        seen = {state: chance * self.arriving[state.phase].sum() for state, chance in pi.items()}
        admitted, queue = mean(seen, self.has_room), mean(pi, lambda s: s.waiting)
        present = mean(pi, lambda s: s.waiting + sum(s.held))
        busy = mean(pi, lambda s: np.count_nonzero(s.held))
        found = {
            "mean_in_system": present,
            "mean_in_queue": queue,
            "sd_in_queue": mean(pi, lambda s: (s.waiting - queue) ** 2) ** 0.5,
            "throughput": admitted,
            "loss_probability": mean(seen, lambda s: not self.has_room(s)) / sum(seen.values()),
            "mean_wait": queue / admitted,
            "mean_sojourn": present / admitted,
            "utilization": busy / station.server_count(),
            "all_idle": mean(pi, lambda s: not any(s.held)),
            "all_busy": mean(pi, lambda s: all(s.held)),
            "mean_group_size": mean(pi, lambda s: sum(s.held)) / busy,
            "in_system": self.in_system(pi),
            "in_queue": counts(pi, lambda s: s.waiting, station.most_waiting()),
            "seen_by_arrivals": self.in_system(seen),
        }
        for n in range(station.server_count()):
            held = counts(pi, lambda s, n=n: s.held[n], station.most_in_system())
            found[f"busy_{n + 1}"] = held[1:].sum()
            found[f"mean_group_size_{n + 1}"] = held @ np.arange(len(held)) / held[1:].sum()
        marked = Counter()
        for state in filter(self.has_room, pi):
            for rate, after in self.arrivals(state, mark=True):
                marked[after] += pi[state] * rate
        found["wait_cdf"], found["sojourn_cdf"] = marked_cdfs(self, marked, station.ask)
        return found


class BufferState(NamedTuple):
    waiting: tuple
    serving: str
    phase: int
    kind: int = 0  # of the marked customer
    place: int | None = None  # of the marked customer in its queue; 0 in service


class BufferRules:
    """Two buffers with Markovian arrivals and exponential services."""

    def __init__(self, system):
        self.system, sources = system, system.sources()
        self.rooms = system.waiting_room_a, system.waiting_room_b
        if isinstance(sources, tuple):
            (a0, a1), (b0, b1) = (source.matrices() for source in sources)
            same_a, same_b = np.eye(len(a0)), np.eye(len(b0))
            self.silent = np.kron(a0, same_b) + np.kron(same_a, b0)
            self.arriving = np.kron(a1, same_b), np.kron(same_a, b1)
        else:
            self.silent, *self.arriving = sources.matrices()

    def chain(self):
        return Chain([BufferState((0, 0), "", 0)], self.moves)

    def has_started(self, state):
        return state == GONE or state.place == 0

    def has_room(self, state, kind):
        return not state.serving or state.waiting[kind] < self.rooms[kind]

    def started(self, state):
        return state._replace(
            serving="a" * (state.waiting[0] > 0) + "b" * (state.waiting[1] > 0),
            waiting=tuple(max(count - 1, 0) for count in state.waiting),
            place=state.place and state.place - 1,
        )

    def arrivals(self, state, kind, mark=False):
        count = state.waiting[kind] + self.has_room(state, kind)
        for rate, phase in phase_moves(self.arriving[kind], state.phase):
            after = state._replace(phase=phase, waiting=_with(state.waiting, kind, count))
            after = after._replace(kind=kind, place=count) if mark else after
            yield rate, after if state.serving else self.started(after)

    def moves(self, state):
        for rate, phase in phase_moves(self.silent, state.phase):
            yield rate, state._replace(phase=phase)
        yield from self.arrivals(state, 0)
        yield from self.arrivals(state, 1)
        if state.serving:
            rate = 1 / getattr(self.system, f"service_{state.serving}").expected()
            yield rate, GONE if state.place == 0 else self.started(state)

    def measures(self, pi):
        found = {"all_idle": mean(pi, lambda s: not s.serving), "throughput": 0.0}
        for serving in ("a", "b", "ab"):
            busy = found[f"busy_{serving}"] = sum(p for s, p in pi.items() if s.serving == serving)
            service = getattr(self.system, f"service_{serving}")
            found["throughput"] += busy * len(serving) / service.expected()
        for kind, suffix in enumerate(("_a", "_b")):
            found |= {name + suffix: value for name, value in self.of_kind(pi, kind).items()}
        return found

    def of_kind(self, pi, kind):
        marked, lost = Counter(), 0.0
        for state, chance in pi.items():
            for rate, after in self.arrivals(state, kind, mark=True):
                if self.has_room(state, kind):
                    marked[after] += chance * rate
                else:
                    lost += chance * rate
        admitted, queue = sum(marked.values()), mean(pi, lambda s: s.waiting[kind])
        waits, sojourns = marked_cdfs(self, marked, self.system.ask)
        return {
            "loss_probability": lost / (lost + admitted),
            "mean_in_queue": queue,
            "mean_wait": queue / admitted,
            "in_queue": counts(pi, lambda s: s.waiting[kind], self.rooms[kind]),
            "wait_cdf": waits,
            "sojourn_cdf": sojourns,
        }


def _with(values, position, value):
    return (*values[:position], value, *values[position + 1 :])
