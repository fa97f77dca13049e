"""The three systems in many digits, from the keys of a scenario and the rules in the manual.

A queue is a tuple with an entry for each customer, True for the one whose time is followed. A
server is None or (its customers, phase). A state is (queues, servers, arrival phase), and only
the first queue may be unlimited. Nothing here comes from `queuetwin`.
"""

from collections import defaultdict
from decimal import Decimal

import numpy as np
import precise_chain as chain
from precise_chain import ONE

exact = np.vectorize(Decimal, otypes=[object])
GONE = "gone"


def phase_type(time):
    """(start, rates between phases, rates of ending)."""
    kind = time["type"]
    if kind == "phase-type":
        within = exact(time["T"])
        return exact(time["alpha"]), within - np.diag(within.diagonal()), -within.sum(axis=1)
    if kind == "hyperexponential":
        start, rates = exact(time["probabilities"]), exact(time["rates"])
        return start / start.sum(), np.diag(rates * 0), rates
    if kind == "erlang":
        rates = np.full(time["stages"], time["stages"] / Decimal(time["mean"]))
    else:
        rates = exact(time.get("rates") or [time["rate"]])
    proceed = exact([*time.get("proceed", [1.0] * (len(rates) - 1)), 0.0])
    return chain.eye(len(rates))[0], np.diag((rates * proceed)[:-1], 1), rates * (1 - proceed)


def markovian(arrivals):
    """The silent rates, then those of each type of arrival."""
    if arrivals["type"] == "mmpp":
        silent, *marks = exact(arrivals["Q"]), np.diag(exact(arrivals["rates"]))
    elif "D0" in arrivals:
        silent, *marks = (exact(arrivals[k]) for k in ("D0", "D1", "DA", "DB") if k in arrivals)
    else:
        start, silent, exits = phase_type(arrivals)
        marks = [np.outer(exits, start)]
    return silent - np.diag(silent.diagonal()), *marks


def put(values, position, value):
    return (*values[:position], value, *values[position + 1 :])


def entries(row):
    return [(rate, index) for index, rate in enumerate(row) if rate]


class Rules:
    """What the systems share. Each adds `settled`, `admitted`, `time_of`, `left` and `counts`."""

    suffixes = ("",)
    batches = ((ONE, 1),)
    block = 1
    feels_arrivals = True

    def __init__(self, keys):
        self.keys = keys
        self.silent, *self.marks = markovian(keys["arrivals"])

    def start(self):
        if self.keys["arrivals"]["type"] in ("map", "mmpp", "marked-map"):
            changes = self.silent + sum(self.marks)
            phases = chain.stationary(chain.explore([0], lambda phase: entries(changes[phase])))
        else:
            phases = dict(enumerate(phase_type(self.keys["arrivals"])[0]))
        queues, servers = self.empty
        queues = put(queues, 0, (False,) * self.keys.get("initial", 0))
        found = defaultdict(Decimal)
        for chance, state in self.settled(queues, servers):
            for phase, share in phases.items():
                found[*state, phase] += chance * share
        return {state: chance for state, chance in found.items() if chance}

    def started(self, queues, servers, server, held):
        """After this server starts on `held`, and the others have taken what they can."""
        return [
            (chance * share, state)
            for chance, phase in entries(self.time_of(server, held)[0])
            for share, state in self.settled(queues, put(servers, server, (held, phase)))
        ]

    def arrivals(self, state, kind, mark=False):
        queues, servers, phase = state
        for chance, size in self.batches:
            count = self.admitted(queues, servers, kind, size)
            for marked in range(count) if mark else [None]:
                joined = queues[kind] + tuple(place == marked for place in range(count))
                for share, after in self.settled(put(queues, kind, joined), servers):
                    for rate, to in entries(self.marks[kind][phase]):
                        yield rate * chance * share, (*after, to)

    def moves(self, state):
        yield from ((rate, (*state[:2], to)) for rate, to in entries(self.silent[state[2]]))
        for kind in range(len(self.marks)):
            yield from self.arrivals(state, kind)
        yield from self.services(state)

    def services(self, state):
        queues, servers, phase = state
        for server, (held, stage) in ((n, work) for n, work in enumerate(servers) if work):
            _, within, exits = self.time_of(server, held)
            for rate, to in entries(within[stage]):
                yield rate, (queues, put(servers, server, (held, to)), phase)
            for chance, after in self.left(queues, put(servers, server, None), server, held):
                yield exits[stage] * chance, (*after, phase)

    def left(self, queues, servers, server, held):
        return self.settled(queues, servers)

    def present(self, state):
        return [one for part in (*state[0], *(w[0] for w in state[1] if w)) for one in part]

    def waiting(self, state):
        return [one for queue in state[0] for one in queue]


class Station(Rules):
    def __init__(self, keys):
        super().__init__(keys)
        listed = isinstance(keys["service"], list)
        services = keys["service"] if listed else [keys["service"]] * keys.get("servers", 1)
        self.times, self.group = [phase_type(time) for time in services], keys.get("group")
        self.empty = ((),), (None,) * len(services)
        self.unlimited = not {"capacity", "waiting_room"} & keys.keys()
        self.feels_arrivals = bool(self.group or keys.get("jockeying"))
        if batch := keys.get("batch"):
            chances = exact(batch["probabilities"])
            self.batches = list(zip(chances / chances.sum(), batch["sizes"], strict=True))
        self.block = self.batches[-1][1] * (self.group or {}).get("max", 1)

    def time_of(self, server, held):
        return self.times[server]

    def settled(self, queues, servers):
        (queue,), group = queues, self.group or {"min": 1, "max": 1}
        if None not in servers or len(queue) < group["min"]:
            return [(ONE, (queues, servers))]
        size = group.get("max", len(queue))
        return self.started((queue[size:],), servers, servers.index(None), queue[:size])

    def left(self, queues, servers, server, held):
        later = [n for n in range(server + 1, len(servers)) if servers[n]]
        if self.keys.get("jockeying") and later and not queues[0]:
            moved = servers[later[-1]][0]
            return self.started(queues, put(servers, later[-1], None), server, moved)
        return self.settled(queues, servers)

    def admitted(self, queues, servers, kind, size):
        if "capacity" in self.keys:
            room = self.keys["capacity"] - len(self.present((queues, servers)))
        else:
            room = self.keys.get("waiting_room", 10**9) - len(queues[0])
            room += 0 if self.group else servers.count(None)
        return 0 if size > room and self.keys.get("rejection") == "full" else min(size, room)

    def services(self, state):
        yield from super().services(state)
        (queue,), rate = state[0], self.keys.get("patience", {}).get("rate")
        for place in range(len(queue) if rate else 0):
            yield Decimal(rate), ((queue[:place] + queue[place + 1 :],), *state[1:])

    def counts(self, state):
        busy = [work is not None for work in state[1]]
        return {
            "in_system": len(self.present(state)),
            "in_queue": len(state[0][0]),
            "utilization": Decimal(sum(busy)) / len(busy),
            "all_busy": all(busy),
        } | {f"busy_{number}": share for number, share in enumerate(busy, start=1)}


class TokenLine(Rules):
    """One server at each stage."""

    feels_arrivals = False

    def __init__(self, keys):
        super().__init__(keys)
        self.times = [phase_type(time) for time in keys["stages"]]
        self.empty = ((),) * (len(self.times) + 1), (None,) * len(self.times)
        self.unlimited = "waiting_room" not in keys

    def time_of(self, server, held):
        return self.times[server]

    def tokens_held(self, queues, servers):
        return len(self.present((queues[1:], servers)))

    def settled(self, queues, servers):
        if queues[0] and self.tokens_held(queues, servers) < self.keys["tokens"]:
            return self.settled((queues[0][1:], queues[1] + queues[0][:1], *queues[2:]), servers)
        for stage, queue in enumerate(queues[1:]):
            if queue and not servers[stage]:
                return self.started(put(queues, stage + 1, queue[1:]), servers, stage, queue[:1])
        return [(ONE, (queues, servers))]

    def left(self, queues, servers, server, held):
        if server + 1 < len(servers):
            queues = put(queues, server + 2, queues[server + 2] + held)
        return self.settled(queues, servers)

    def admitted(self, queues, servers, kind, size):
        room = self.keys["tokens"] + self.keys.get("waiting_room", 10**9)
        return int(len(self.present((queues, servers))) < room)

    def waiting(self, state):
        return state[0][0] + state[0][1]

    def counts(self, state):
        held = self.tokens_held(*state[:2])
        return {
            "in_system": len(self.present(state)),
            "mean_awaiting_token": len(state[0][0]),
            "mean_tokens_held": held,
            "no_token": held == self.keys["tokens"],
        }


class TwoBuffer(Rules):
    """A marked MAP. The one server stands in three places: for A alone, B alone and a pair."""

    suffixes = ("_a", "_b")
    empty = ((), ()), (None,) * 3

    def __init__(self, keys):
        super().__init__(keys)
        self.times = [phase_type(keys[f"service_{kind}"]) for kind in ("a", "b", "ab")]
        self.unlimited = "waiting_room_a" not in keys

    def time_of(self, server, held):
        return self.times[server]

    def settled(self, queues, servers):
        a, b = queues
        if any(servers) or not (a or b):
            return [(ONE, (queues, servers))]
        return self.started((a[1:], b[1:]), servers, bool(a) + 2 * bool(b) - 1, a[:1] + b[:1])

    def admitted(self, queues, servers, kind, size):
        room = self.keys.get(f"waiting_room{self.suffixes[kind]}", 10**9)
        return int(not any(servers) or len(queues[kind]) < room)

    def counts(self, state):
        found = {"in_queue_a": len(state[0][0]), "in_queue_b": len(state[0][1])}
        names = ("busy_a", "busy_b", "busy_ab")
        return found | {name: bool(work) for name, work in zip(names, state[1], strict=True)}


def rules_of(keys):
    return {"station": Station, "token-line": TokenLine, "two-buffer": TwoBuffer}[keys["model"]](
        keys
    )
