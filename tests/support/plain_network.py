"""A brute-force chain for stations with classes and for networks, from a scenario's dictionary.

It is written as a simulator would be, with a list of customers at each station. Each event is run
once for every way in which its coins can fall. Nothing here comes from `queuetwin`.
"""

import math
from collections import Counter, defaultdict, namedtuple

import numpy as np
from plain_chain import Chain
from scipy.sparse.linalg import expm_multiply

# `status` is "waiting", "displaced" or "served". A blocked customer is listed at the station that
# it is `bound` for, and `server` is then (station, server, class there).
Person = namedtuple("Person", "kind member status phase server tagged")
State = namedtuple("State", "people blocked down away")


def phases(time):
    """(the chance of each first phase, the rate of each phase, whether they are in series)."""
    if time["type"] == "hyperexponential":
        return time["probabilities"], time["rates"], False
    stages = time.get("stages", 1)
    return [1.0], [time.get("rate") or stages / time["mean"]] * stages, True


def every_outcome(run):
    """(probability, result) for each way in which the draws of `run(draw)` can fall."""
    pending = [()]
    while pending:
        script, taken, chance = pending.pop(), [], [1.0]

        def draw(weights, script=script, taken=taken, chance=chance):
            options = [n for n, weight in enumerate(weights) if weight > 1e-12]
            if len(taken) >= len(script):
                pending.extend((*taken, option) for option in options[1:])
            taken.append(script[len(taken)] if len(taken) < len(script) else options[0])
            chance[0] *= weights[taken[-1]]
            return taken[-1]

        result = run(draw)
        yield chance[0], result


class Event:
    """One event, applied to a copy of a state. One who is admitted to `tagging` may be tagged."""

    def __init__(self, network, state, draw, tagging):
        self.net, self.draw, self.tagging, self.counts = network, draw, tagging, Counter()
        self.people = dict(zip(network.stations, map(list, state.people), strict=True))
        self.blocked = dict(zip(network.stations, map(list, state.blocked), strict=True))
        self.down, self.away = set(state.down), list(state.away)

    def state(self):
        people = tuple(tuple(self.in_order(place)) for place in self.people)
        blocked = tuple(map(tuple, self.blocked.values()))
        return State(people, blocked, frozenset(self.down), tuple(sorted(self.away)))

    def in_order(self, place):
        served = self.having(place, "served")
        if self.net.stations[place].get("preemption", "none") == "none":
            served.sort()
        if self.net.stations[place].get("discipline") == "lifo":
            return served + self.having(place, "displaced", "waiting")
        return served + self.having(place, "displaced") + self.having(place, "waiting")

    def having(self, place, *statuses):
        return [one for one in self.people[place] if one.status in statuses]

    def stuck(self, place):
        return [one for line in self.blocked.values() for one in line if one.server[0] == place]

    def present(self, place):
        return len(self.people[place]) + len(self.stuck(place))

    def free(self, place):
        taken = {one.server for one in self.having(place, "served")}
        taken |= {one.server[1] for one in self.stuck(place)}
        servers = range(self.net.servers(place))
        return [n for n in servers if n not in taken and (place, n) not in self.down]

    def room(self, place):
        keys = self.net.stations[place]
        if "waiting_room" in keys:
            waiting = len(self.having(place, "waiting", "displaced"))
            return keys["waiting_room"] - waiting + len(self.free(place))
        return keys.get("capacity", math.inf) - self.present(place)

    def first_phase(self, time):
        return self.draw(phases(time)[0]) if time else 0

    def enter(self, place, one):
        self.counts[place, one.kind, "admitted"] += 1
        may_tag = self.tagging and self.tagging(place, one.kind) and not self.counts["tags"]
        tagged = bool(may_tag and self.draw([1.0, 1.0]))
        self.counts["tags"] += tagged
        phase = self.first_phase(self.net.key(place, one.kind, "patience"))
        self.people[place].append(Person(one.kind, one.member, "waiting", phase, 0, tagged))

    def leave(self, one):
        if one.member is not None:
            self.away.append((one.member, self.first_phase(self.net.gap(one.member))))

    def next_to_start(self, place):
        queue = self.having(place, "waiting", "displaced")
        least = min(self.net.priority(place, one.kind) for one in queue)
        level = [one for one in queue if self.net.priority(place, one.kind) == least]
        displaced = [one for one in level if one.status == "displaced"]
        order = self.net.stations[place].get("discipline", "fifo")
        if displaced or order == "lifo":
            return (level if order == "lifo" else displaced)[-1]
        return level[self.draw([1 / len(level)] * len(level)) if order == "random" else 0]

    def take_out(self, place, one):
        self.people[place] = [other for other in self.people[place] if other is not one]

    def displace(self, place):
        keys = self.net.stations[place]
        least = min(
            self.net.priority(place, o.kind) for o in self.having(place, "waiting", "displaced")
        )
        served = [
            one for one in self.having(place, "served") if (place, one.server) not in self.down
        ]
        victim = max(served[::-1], key=lambda one: self.net.priority(place, one.kind), default=None)
        if "preemption" in keys and victim and self.net.priority(place, victim.kind) > least:
            self.take_out(place, victim)
            phase = victim.phase if keys["preemption"] == "resume" else None
            self.people[place].append(victim._replace(status="displaced", phase=phase, server=0))

    def look_for_work(self, place):
        while self.having(place, "waiting", "displaced"):
            if not (self.net.serves_all(place) or self.free(place)):
                self.displace(place)
            free = [0] if self.net.serves_all(place) else self.free(place)
            if not free:
                return
            weights = [self.net.stations[place].get("weights", [0] * 9)[n] for n in free]
            server = free[self.draw(np.divide(weights, sum(weights))) if sum(weights) else 0]
            one = self.next_to_start(place)
            self.take_out(place, one)
            resumes = one.status == "displaced" and one.phase is not None
            time = self.net.service(place, one.kind, server)
            phase = one.phase if resumes else self.first_phase(time)
            self.people[place].append(one._replace(status="served", phase=phase, server=server))

    def settle(self, place):
        self.look_for_work(place)
        while self.blocked[place] and self.room(place) > 0:
            one = self.blocked[place].pop(0)
            self.enter(place, one)
            self.look_for_work(place)
            self.settle(one.server[0])

    def route(self, place, kind):
        """The next station and class, or None."""
        way = self.net.key(place, kind, "next") or {}
        if isinstance(way, list):
            way = min(way, key=lambda target: self.present(target.split(":")[0]))
        if isinstance(way, dict):
            way = [*way, None][self.draw([*way.values(), 1 - sum(way.values())])]
        return way and (way.split(":")[0], way.partition(":")[2] or kind)

    def count_trips(self, names, flow):
        self.counts.update((None, name, flow) for name in names)

    def past_junctions(self, target):
        while target and self.net.is_junction(target[0]):
            self.counts[(*target, "served")] += 1
            target = self.route(*target)
        return target

    def gets_in(self, place, kind, has_room):
        join = self.net.key(place, kind, "join") or [1]
        chance = join[min(self.present(place), len(join) - 1)]
        fate = "balked" if self.draw([chance, 1 - chance]) else "let in" if has_room else "lost"
        self.counts[place, kind, fate] += 1
        return fate == "let in"

    def arrive(self, source, member=None):
        (place, kind), keys = source, self.net.own(*source)
        batch = keys.get("batch", {"sizes": [1], "probabilities": [1.0]})
        size = batch["sizes"][self.draw(batch["probabilities"])]
        is_whole = self.net.stations[place].get("rejection") == "full"
        fits = not is_whole or size <= self.room(place)
        self.counts["seen", self.present(place)] += 1
        for _ in range(size):
            one = Person(kind, member, "", 0, 0, False)
            target = self.past_junctions(source)
            trips = {"all", (target or source)[1]}
            self.count_trips(trips, "offered")
            for flow in () if target else ("admitted", "served"):
                self.count_trips(trips, flow)
            if target and self.gets_in(*target, fits and self.room(target[0]) > 0):
                self.count_trips(trips, "admitted")
                self.enter(target[0], one._replace(kind=target[1]))
            else:
                self.leave(one)
        for place in self.people:
            self.look_for_work(place)

    def finish(self, place, one):
        self.counts[place, one.kind, "served"] += 1
        target = self.past_junctions(self.route(place, one.kind))
        there, kind = target or (None, None)
        is_over = not target or target in self.net.homes
        ended = {"all", one.kind} if is_over else {one.kind} - {kind}
        trips = {"all" if name == "all" else kind for name in ended if target}
        self.count_trips(ended, "served")
        self.count_trips(trips, "offered")
        has_room = target and (there == place or self.room(there) > 0)
        waits = target and self.net.stations[there].get("when_full") != "lose"
        goes_on = target and self.gets_in(there, kind, has_room or waits)
        self.take_out(place, one)
        if not goes_on:
            self.leave(one)
        elif has_room:
            self.enter(there, one._replace(kind=kind))
            self.look_for_work(there)
        else:
            held = one._replace(kind=kind, phase=0, server=(place, one.server, one.kind))
            self.blocked[there].append(held)
        self.count_trips(trips if goes_on else (), "admitted")
        self.settle(place)

    def step(self, place, index):
        """The phase of a service or of a patience ends."""
        one = self.people[place][index]
        _, rates, in_series = phases(self.net.time_of(place, one))
        if in_series and one.phase + 1 < len(rates):
            self.people[place][index] = one._replace(phase=one.phase + 1)
        elif one.status == "served":
            self.finish(place, one)
        else:
            self.counts.update([(place, one.kind, "gave_up"), *["tag gave up"] * one.tagged])
            self.take_out(place, one)
            self.leave(one)
            self.settle(place)

    def come_back(self, index):
        source, phase = self.away.pop(index)
        _, rates, in_series = phases(self.net.gap(source))
        if in_series and phase + 1 < len(rates):
            self.away.append((source, phase + 1))
        elif "population" in self.net.own(*source):
            self.arrive(source, source)
        else:
            self.away.append((source, self.first_phase(self.net.gap(source))))
            self.arrive(source)

    def break_or_mend(self, place, server):
        self.down ^= {(place, server)}
        self.settle(place)

    def begin(self):
        for place, kind in self.net.listed():
            keys = self.net.own(place, kind)
            for _ in range(keys.get("population", 1) if "arrivals" in keys else 0):
                self.away.append(((place, kind), self.first_phase(keys["arrivals"])))
            for _ in range(keys.get("initial", 0)):
                self.enter(place, Person(kind, None, "", 0, 0, False))
        for place in self.people:
            self.look_for_work(place)


class PlainNetwork:
    """`homes` are the (station, class) at which the trips of closed classes end."""

    def __init__(self, scenario, homes=(), most=math.inf):
        self.is_alone, self.homes, self.most = "stations" not in scenario, homes, most
        self.stations = {"": scenario} if self.is_alone else scenario["stations"]
        nobody = ((),) * len(self.stations)
        self.start = Counter()
        for chance, (state, _) in self.run(State(nobody, nobody, frozenset(), ()), Event.begin):
            self.start[state] += chance
        self.known = {}
        self.chain = Chain(self.start, lambda state: (move[:2] for move in self.moves(state)))

    def listed(self):
        return [
            (p, kind)
            for p, keys in self.stations.items()
            for kind in ["", *keys.get("classes", {})]
        ]

    def own(self, place, kind):
        return (
            self.stations[place].get("classes", {}).get(kind, {}) if kind else self.stations[place]
        )

    def key(self, place, kind, name):
        return self.own(place, kind).get(name, self.stations[place].get(name))

    def gap(self, source):
        return self.own(*source)["arrivals"]

    def priority(self, place, kind):
        return self.own(place, kind).get("priority", 0)

    def is_junction(self, place):
        return not any(self.key(p, kind, "service") for p, kind in self.listed() if p == place)

    def servers(self, place):
        service, count = self.stations[place].get("service"), self.stations[place].get("servers", 1)
        return (
            len(service) if isinstance(service, list) else 10**9 if count == "unlimited" else count
        )

    def serves_all(self, place):
        return self.servers(place) == 10**9 or self.stations[place].get("discipline") == "sharing"

    def service(self, place, kind, server):
        time = self.key(place, kind, "service")
        return time[server] if isinstance(time, list) else time

    def time_of(self, place, one):
        if one.status == "served":
            return self.service(place, one.kind, one.server)
        return self.key(place, one.kind, "patience") if one.status == "waiting" else None

    def run(self, state, action, *arguments, tagging=None):
        def once(draw):
            event = Event(self, state, draw, tagging)
            action(event, *arguments)
            return event.state(), event.counts

        return every_outcome(once)

    def clocks(self, state):
        for index, (source, phase) in enumerate(state.away):
            yield phases(self.gap(source))[1][phase], Event.come_back, index
        for (place, keys), people in zip(self.stations.items(), state.people, strict=True):
            count, speeds = sum(one.status == "served" for one in people), keys.get("speeds", [1])
            speed = speeds[min(count, len(speeds)) - 1] * min(
                1, self.servers(place) / max(count, 1)
            )
            for index, one in enumerate(people):
                if time := self.time_of(place, one):
                    factor = speed * ((place, one.server) not in state.down)
                    rate = phases(time)[1][one.phase] * (factor if one.status == "served" else 1)
                    yield rate, Event.step, place, index
            for server in range(self.servers(place) if "breakdowns" in keys else 0):
                time = keys["breakdowns"]["down" if (place, server) in state.down else "up"]
                yield time["rate"], Event.break_or_mend, place, server

    def moves(self, state, tagging=None):
        """(rate, next state, counts). A move past `most` customers is left out."""
        if (state, tagging) not in self.known:
            self.known[state, tagging] = [
                (rate * chance, after, counts)
                for rate, *action in self.clocks(state)
                for chance, (after, counts) in self.run(state, *action, tagging=tagging)
                if rate and size(after) <= self.most
            ]
        return self.known[state, tagging]

    def measures(self):
        self.shares, sums, lists = self.chain.stationary(), Counter(), defaultdict(Counter)
        for state, share in self.shares.items():
            for rate, _, counts in self.moves(state):
                sums.update({key: share * rate * count for key, count in counts.items()})
            self.observe(Event(self, state, None, None), share, sums, lists)
        lists["seen_by_arrivals"] = {key[1]: rate for key, rate in sums.items() if key[0] == "seen"}
        self.sums = sums
        found = {name: value for name, value in sums.items() if isinstance(name, str)}
        visits = {key[:2] for key in sums if isinstance(key, tuple) and len(key) == 3}
        visits = {visit for visit in visits if visit[0] is not None}
        for place, kind in visits:
            found |= self.means(prefix(place, kind), {(place, kind)}) if kind else {}
            found |= self.means(prefix(place), {visit for visit in visits if visit[0] == place})
        for kind in {"all", *(kind for _, kind in visits if kind)} if not self.is_alone else ():
            own = {visit for visit in visits if kind in ("all", visit[1])}
            found |= self.means("" if kind == "all" else prefix(kind), own, kind)
        for name, weights in lists.items():
            shares = np.bincount(list(weights), list(weights.values())) if weights else np.ones(1)
            found[name] = shares = shares / shares.sum()
            deviations = np.arange(len(shares)) - np.arange(len(shares)) @ shares
            found[name.replace("in_", "sd_in_")] = (
                found.get(name) if "in_" not in name else math.sqrt(abs(deviations**2 @ shares))
            )
        return found

    def observe(self, event, share, sums, lists):
        lists["in_system"][sum(map(event.present, self.stations))] += share
        for place in self.stations:
            served, stuck, name = event.having(place, "served"), event.stuck(place), prefix(place)
            busy, servers = len(served) + len(stuck), self.servers(place)
            for one in event.people[place]:
                sums[place, one.kind, one.status + " now"] += share
            for one in stuck:
                sums[place, one.server[2], "served now"] += share
            for server in [one.server for one in served] + [one.server[1] for one in stuck]:
                sums[f"{name}busy_{server + 1}"] += share
            sums[name + "all_idle"] += share * (busy == 0)
            sums[name + "all_busy"] += share * (busy >= servers)
            sums[name + "blocked"] += share * min(len(stuck) / servers, 1)
            down = {server for where, server in event.down if where == place}
            sums[name + "down"] += share * len(down) / servers
            sums[name + "working"] += share * sum(o.server not in down for o in served) / servers
            sums[place, "in use"] += share * min(busy / servers, 1)
            lists[name + "in_queue"][event.present(place) - busy] += share
            lists[name + "in_system"][event.present(place)] += share if place else 0

    def means(self, name, visits, trip=None):
        def of(*flows):
            return sum(self.sums[(*visit, flow)] for visit in visits for flow in flows)

        offered, admitted, served = of("let in", "lost", "balked"), of("let in"), of("served")
        if trip:
            offered, admitted, served = (
                self.sums[None, trip, f] for f in ("offered", "admitted", "served")
            )
        place, present = min(visits)[0], of("waiting now", "displaced now", "served now")
        is_class = name != prefix(place)
        means = {
            "mean_in_system": present,
            "mean_in_queue": of("waiting now", "displaced now"),
            "throughput": served,
            "loss_probability": of("lost") / (offered or math.nan),
            "balk_probability": of("balked") / (offered or math.nan),
            "abandon_probability": of("gave_up") / (admitted or math.nan),
            "mean_wait": of("waiting now") / (admitted or math.nan),
            "mean_sojourn": present / (admitted or math.nan),
            "utilization": of("served now") / self.servers(place)
            if is_class
            else self.sums[place, "in use"],
        }
        return {name + stem: value for stem, value in means.items()}

    def times(self, place, kind, points):
        """The asked distributions at a station, for one class or with None for all."""

        def tagging(there, other):
            return there == place and kind in (None, other)

        start = Counter()
        for state, share in self.shares.items():
            for rate, after, counts in self.moves(state, tagging):
                start[after] += share * rate * counts["tags"]
        start = {state: rate / start.total() for state, rate in start.items() if rate}

        def moves(state):
            for rate, after, counts in self.moves(state) if isinstance(state, State) else ():
                yield (
                    rate,
                    "gave up" if counts["tag gave up"] else after if tag_of(after) else "served",
                )

        chain = Chain(start, moves)
        vector, change = (
            np.array([start.get(state, 0.0) for state in chain.states]),
            chain.generator().T,
        )
        rows = np.array([expm_multiply(change * time, vector) for time in points])
        fates = np.array(
            [s if isinstance(s, str) else "in " + tag_of(s).status for s in chain.states]
        )
        name = prefix(place, kind)
        flows = [
            sum(rate for key, rate in self.sums.items() if key[2:] == (flow,) and tagging(*key[:2]))
            for flow in ("let in", "lost", "balked")
        ]
        return {
            name + "wait_cdf": rows @ (fates != "in waiting"),
            name + "service_level": rows
            @ ~np.isin(fates, ["in waiting", "gave up"])
            * flows[0]
            / sum(flows),
            name + "sojourn_cdf": rows @ np.isin(fates, ["served", "gave up"]),
        }

    def transient_means(self, points):
        vector = np.array([self.start[state] for state in self.chain.states], dtype=float)
        sizes, change = [size(state) for state in self.chain.states], self.chain.generator().T
        return [expm_multiply(change * time, vector) @ sizes for time in points]


def size(state):
    return sum(map(len, state.people + state.blocked))


def tag_of(state):
    return next((one for line in state.people + state.blocked for one in line if one.tagged), None)


def prefix(*names):
    return "".join(f"{name}." for name in names if name)
