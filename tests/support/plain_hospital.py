"""A brute-force chain for networks with pools, set-ups, wrap-ups, retries, overflow and dispatch.

Every server is kept apart, and all who wait stand in one list, in the order in which they joined.
Nothing here comes from `queuetwin`.
"""

import math
from collections import Counter, namedtuple
from itertools import combinations

import numpy as np
from plain_chain import Chain
from plain_network import every_outcome, phases

Person = namedtuple("Person", "place kind member kept failures phase")
# `doing` is "idle", "serving", "blocked", "wrapping", "off" or "starting".
Server = namedtuple("Server", "doing person needs phase is_up")
State = namedtuple("State", "waiting servers blocked starting orbit away turns")
MANY = 4  # stands for unlimited servers, where no more are ever in use


def units(counts):
    return tuple(sorted(Counter(counts or {}).elements()))


class Instant:
    def __init__(self, net, state, draw):
        self.net, self.draw, self.counts = net, draw, Counter()
        self.waiting, self.blocked = list(state.waiting), list(state.blocked)
        self.starting, self.orbit = list(state.starting), list(state.orbit)
        self.servers, self.away, self.turns = (
            dict(state.servers),
            list(state.away),
            dict(state.turns),
        )

    def state(self):
        return State(
            tuple(self.waiting),
            tuple(self.servers.items()),
            tuple(sorted(self.blocked, key=lambda entry: entry[1].place)),
            tuple(sorted(self.starting, key=lambda seat: seat[0])),
            *(
                tuple(sorted(each, key=repr))
                for each in (self.orbit, self.away, self.turns.items())
            ),
        )

    def first_phase(self, time):
        return self.draw(phases(time)[0]) if time else None

    def change(self, seat, **fields):
        self.servers[seat] = self.servers[seat]._replace(**fields)

    def seats(self, place, *doing):
        return [s for s, one in self.servers.items() if s[0] == place and one.doing in doing]

    def free(self, place):
        return [seat for seat in self.seats(place, "idle") if self.servers[seat].is_up]

    def queue(self, place):
        return [one for one in self.waiting if one.place == place]

    def present(self, place):
        return len(self.queue(place)) + len(self.seats(place, "serving", "blocked"))

    def in_use(self):
        people = self.waiting + [s.person for s in self.servers.values() if s.person]
        held = [one.kept for one in people] + [s.needs for s in self.servers.values()]
        return Counter(name for each in held for name in each)

    def needs_if_ready(self, one):
        """The first alternative that is free, if a server is too."""
        needs, spare = self.net.key(one, "needs"), Counter(self.net.pools) - self.in_use()
        for each in needs if isinstance(needs, list) else [needs]:
            wanted = Counter(each or {}) + Counter(self.net.key(one, "keeps") or {})
            if wanted <= spare and self.free(one.place):
                return units(each)
        return None

    def start(self, one):
        needs, seat = self.needs_if_ready(one), self.free(one.place)[0]
        one = one._replace(kept=units(one.kept + units(self.net.key(one, "keeps"))), failures=0)
        phase = self.first_phase(self.net.service(one, seat))
        self.change(
            seat, doing="serving", person=one._replace(phase=None), needs=needs, phase=phase
        )

    def hand_out(self, places, limit=math.inf):
        while True:
            best = []
            for place in places:
                sign = -1 if self.net.stations[place].get("discipline") == "lifo" else 1
                ready = [
                    (self.net.priority(one), sign * n)
                    for n, one in enumerate(self.waiting)
                    if one.place == place and self.needs_if_ready(one) is not None
                ]
                best += [(min(ready)[0], abs(min(ready)[1]))] if ready else []
            if not best or min(best)[0] > limit:
                return
            self.start(self.waiting.pop(min(best)[1]))

    def has_room(self, one):
        keys = self.net.stations[one.place]
        if "waiting_room" not in keys:
            return self.present(one.place) < keys.get("capacity", math.inf)
        if len(self.queue(one.place)) >= keys["waiting_room"] and one.place in self.net.pooled:
            self.hand_out(self.net.pooled, self.net.priority(one))
        if one.place in self.net.pooled and self.needs_if_ready(one) is not None:
            return True
        free = 0 if one.place in self.net.pooled else len(self.free(one.place))
        return len(self.queue(one.place)) < keys["waiting_room"] + free

    def join(self, one):
        places = self.net.stations[one.place].get("waiting_room", math.inf)
        self.waiting.append(one._replace(phase=self.first_phase(self.net.key(one, "patience"))))
        if one.place not in self.net.pooled:
            self.hand_out([one.place])
        elif len(self.queue(one.place)) > places:
            self.hand_out(self.net.pooled, self.net.priority(one))

    def vacate(self, seat):
        wrap_up = self.net.stations[seat[0]].get("wrap_up")
        if wrap_up:
            person = self.servers[seat].person._replace(kept=(), member=None)
            self.change(seat, doing="wrapping", person=person, phase=self.first_phase(wrap_up))
        else:
            self.change(seat, doing="idle", person=None, phase=None)

    def count(self, one, flow):
        self.counts[one.place, one.kind, flow] += 1

    def try_to_enter(self, one, seat=None, tried=()):
        """Whether it was admitted, here or where it overflowed to."""
        keys = self.net.stations[one.place]
        self.count(one, "offered")
        blocks = seat and "overflow" not in keys and "when_full" not in keys
        if self.has_room(one) or (seat and seat[0] == one.place):
            if seat:
                self.vacate(seat)
            self.join(one)
        elif blocks:
            self.blocked.append((seat, one))
        else:
            return self.fail(one, "lost", seat, tried)
        self.count(one, "admitted")
        return True

    def fail(self, one, fate, seat=None, tried=()):
        keys = self.net.stations[one.place]
        self.count(one, fate)
        retry, target = keys.get("retry"), keys.get("overflow")
        chance = retry.get("probability", 1) if retry else 0
        if retry and one.failures + 1 == retry.get("attempts"):
            chance = 0
        if self.draw([1 - chance, chance]):
            failures = (one.failures + 1) * ("attempts" in retry)
            phase = self.first_phase(retry["after"])
            self.orbit.append(one._replace(kept=(), failures=failures, phase=phase))
        else:
            self.count(one, "unserved")
            if target and target not in tried:
                onward = one._replace(place=target, failures=0, phase=None)
                if seat:
                    self.vacate(seat)
                return self.try_to_enter(onward, None, (*tried, one.place))
            self.counts["trips", "unserved"] += 1
            self.leave(one)
        self.counts["trips", fate] += 1
        if seat:
            self.vacate(seat)
        return False

    def leave(self, one):
        if one.member:
            self.away.append((one.member, self.first_phase(self.net.own(*one.member)["arrivals"])))

    def come(self, one):
        self.counts["trips", "offered"] += 1
        self.counts["trips", "admitted"] += self.try_to_enter(one)

    def route(self, one):
        way = self.net.key(one, "next") or {}
        rule = self.net.stations[one.place].get("dispatch", {})
        if isinstance(way, dict):
            return [*way, None][self.draw([*way.values(), 1 - sum(way.values())])]
        if isinstance(way, str):
            return way
        if rule == "round-robin":
            turn = self.turns.get(one.place, 0)
            self.turns[one.place] = (turn + 1) % len(way)
            return way[turn]
        samples = list(combinations(way, rule.get("sample", len(way))))
        sample = samples[self.draw([1 / len(samples)] * len(samples))]
        best = [p for p in sample if self.present(p) == min(map(self.present, sample))]
        return best[self.draw([1 / len(best)] * len(best)) if "ties" in rule else 0]

    def finish(self, seat):
        one, wraps = self.servers[seat].person, "wrap_up" in self.net.stations[seat[0]]
        returns = self.net.key(one, "returns") or ()
        one = one._replace(kept=tuple(name for name in one.kept if name not in returns))
        needs = self.servers[seat].needs if wraps else ()
        self.change(seat, doing="blocked", person=one, needs=needs, phase=None)
        self.count(one, "served")
        if target := self.route(one):
            self.try_to_enter(one._replace(place=target), seat)
        else:
            self.counts["trips", "served"] += 1
            self.vacate(seat)
            self.leave(one)

    def settle(self):
        while True:
            self.hand_out(self.net.stations)
            if not (self.take_blocked() or self.take_new()):
                break
        for place, keys in self.net.stations.items():
            if "setup" in keys:
                self.start_up(place, keys["setup"])

    def take_blocked(self):
        for place in self.net.stations:
            first = next((entry for entry in self.blocked if entry[1].place == place), None)
            if first and self.has_room(first[1]):
                self.blocked.remove(first)
                self.vacate(first[0])
                self.join(first[1])
                return True
        return False

    def take_new(self):
        for source in self.net.sources:
            one = Person(*source, None, (), 0, None)
            is_ready = self.needs_if_ready(one) is not None
            if self.net.own(*source)["arrivals"] == "always" and is_ready and self.has_room(one):
                self.counts["seen", self.present(one.place)] += 1
                self.come(one)
                return True
        return False

    def start_up(self, place, setup):
        for seat in self.seats(place, "idle"):
            if "keep_warm" not in setup:
                self.change(seat, doing="off")
            elif self.servers[seat].phase is None:
                self.change(seat, phase=self.first_phase(setup["keep_warm"]))
        for seat in [seat for seat in self.starting if seat[0] == place][len(self.queue(place)) :]:
            self.starting.remove(seat)
            self.change(seat, doing="off", phase=None)
        for seat in self.seats(place, "off"):
            is_wanted = len(self.seats(place, "starting")) < len(self.queue(place))
            if is_wanted and self.servers[seat].is_up:
                self.starting.append(seat)
                self.change(seat, doing="starting", phase=self.first_phase(setup["time"]))

    def server_step(self, seat, later):
        doing = self.servers[seat].doing
        if later:
            self.change(seat, phase=later)
        elif doing == "serving":
            self.finish(seat)
        else:
            self.starting = [other for other in self.starting if other != seat]
            after = "off" if doing == "idle" else "idle"
            self.change(seat, doing=after, person=None, needs=(), phase=None)

    def break_or_mend(self, seat, _):
        self.change(seat, is_up=not self.servers[seat].is_up)

    def patience_step(self, index, later):
        if later:
            self.waiting[index] = self.waiting[index]._replace(phase=later)
        else:
            self.fail(self.waiting.pop(index), "gave_up")

    def orbit_step(self, index, later):
        one = self.orbit.pop(index)
        if later:
            self.orbit.append(one._replace(phase=later))
        else:
            self.count(one, "retries")
            self.counts["trips", "retries"] += 1
            self.come(one._replace(phase=None))

    def away_step(self, index, later):
        source, _ = self.away.pop(index)
        keys = self.net.own(*source)
        if later or "population" not in keys:
            self.away.append((source, later or self.first_phase(keys["arrivals"])))
        if not later:
            self.counts["seen", self.present(source[0])] += 1
            batch = keys.get("batch", {"sizes": [1], "probabilities": [1.0]})
            for _ in range(batch["sizes"][self.draw(batch["probabilities"])]):
                self.come(Person(*source, source if "population" in keys else None, (), 0, None))

    def begin(self):
        for source in self.net.sources:
            keys = self.net.own(*source)
            for _ in range(keys.get("population", 1) * (keys["arrivals"] != "always")):
                self.away.append((source, self.first_phase(keys["arrivals"])))


class PlainHospital:
    def __init__(self, scenario):
        self.stations, self.pools = scenario.get("stations", {"": scenario}), scenario.get("pools")
        listed = [
            (p, k) for p, keys in self.stations.items() for k in ["", *keys.get("classes", {})]
        ]
        self.sources = [source for source in listed if "arrivals" in self.own(*source)]
        self.pooled = {p for p, k in listed if any(map(self.own(p, k).get, ["needs", "keeps"]))}
        servers = tuple(
            ((place, n), Server("off" if "setup" in keys else "idle", None, (), None, True))
            for place, keys in self.stations.items()
            for n in range(self.server_count(place))
        )
        empty, self.known = State((), servers, (), (), (), (), ()), {}
        starts = [state for _, (state, _) in self.run(empty, Instant.begin)]
        self.chain = Chain(starts, lambda state: (move[:2] for move in self.moves(state)))

    def own(self, place, kind):
        keys = self.stations[place]
        return keys.get("classes", {}).get(kind, {}) if kind else keys

    def key(self, one, name):
        return self.own(one.place, one.kind).get(name, self.stations[one.place].get(name))

    def priority(self, one):
        return self.own(one.place, one.kind).get("priority", 0)

    def server_count(self, place):
        service, count = self.stations[place].get("service"), self.stations[place].get("servers", 1)
        return (
            len(service) if isinstance(service, list) else MANY if count == "unlimited" else count
        )

    def service(self, one, seat):
        time = self.key(one, "service")
        return time[seat[1]] if isinstance(time, list) else time

    def run(self, state, action, *arguments):
        def once(draw):
            instant = Instant(self, state, draw)
            action(instant, *arguments)
            instant.settle()
            return instant.state(), instant.counts

        return every_outcome(once)

    def clocks(self, state):
        """Each time that runs, its phase, and what happens to whom when that phase ends."""
        for n, (source, phase) in enumerate(state.away):
            yield self.own(*source)["arrivals"], phase, Instant.away_step, n
        for n, one in enumerate(state.waiting):
            yield self.key(one, "patience"), one.phase, Instant.patience_step, n
        for n, one in enumerate(state.orbit):
            yield self.stations[one.place]["retry"]["after"], one.phase, Instant.orbit_step, n
        for seat, server in state.servers:
            keys = self.stations[seat[0]]
            setup, breakdowns = keys.get("setup", {}), keys.get("breakdowns")
            times = {"wrapping": keys.get("wrap_up"), "starting": setup.get("time")}
            times["idle"] = setup.get("keep_warm")
            if server.doing == "serving" and server.is_up:
                times["serving"] = self.service(server.person, seat)
            yield times.get(server.doing), server.phase, Instant.server_step, seat
            if breakdowns and ("when" not in breakdowns or "serving" in times or not server.is_up):
                yield breakdowns["up" if server.is_up else "down"], 0, Instant.break_or_mend, seat

    def moves(self, state):
        if state not in self.known:
            self.known[state] = found = []
            for time, phase, action, whom in (clock for clock in self.clocks(state) if clock[0]):
                _, rates, in_series = phases(time)
                later = phase + 1 if in_series and phase + 1 < len(rates) else None
                for chance, (after, counts) in self.run(state, action, whom, later):
                    found.append((rates[phase] * chance, after, counts))
        return self.known[state]

    def measures(self):
        sums, found = Counter(), Counter()
        shares = self.chain.stationary() if self.chain.rates else {self.chain.states[0]: 1.0}
        for state, share in shares.items():
            for rate, _, counts in self.moves(state):
                sums.update({key: share * rate * count for key, count in counts.items()})
            self.observe(Instant(self, state, None), share, sums, found)
        seen = {key[1]: rate for key, rate in sums.items() if key[0] == "seen"}
        found["seen_by_arrivals"] = np.bincount(list(seen), list(seen.values())) / sum(
            seen.values()
        )
        parts = {}
        for key, value in sums.items():
            if len(key) == 3:
                place, kind, flow = key
                for name in {
                    f"{place}.".lstrip("."),
                    f"{place}.{kind}.".replace("..", ".").lstrip("."),
                }:
                    parts.setdefault(name, Counter())[flow] += value
                if place and flow in ("present", "waiting", "orbit"):
                    parts.setdefault("", Counter())[flow] += value
            elif key[0] == "trips" and "" not in self.stations:
                parts.setdefault("", Counter())[key[1]] += value
        for prefix, flows in parts.items():
            for stem, value in means(flows).items():
                found[prefix + stem] = value
        return found

    def observe(self, now, share, sums, found):
        for one in now.waiting:
            sums.update({(one.place, one.kind, flow): share for flow in ("waiting", "present")})
        for one in now.orbit:
            sums[one.place, one.kind, "orbit"] += share
        for name, count in now.in_use().items():
            found[f"{name}.mean_in_use"] += share * count
            found[f"{name}.utilization"] += share * count / self.pools[name]
        for (place, n), server in now.servers.items():
            prefix, part = f"{place}.".lstrip("."), share / self.server_count(place)
            found[prefix + "mean_servers_on"] += share * (server.doing != "off")
            found[prefix + "blocked"] += part * (server.doing == "blocked")
            found[prefix + "working"] += part * (server.doing == "serving" and server.is_up)
            found[prefix + "down"] += part * (not server.is_up)
            if server.person:
                sums[place, server.person.kind, "busy"] += part
                sums[place, server.person.kind, "present"] += share * (server.doing != "wrapping")
                found[f"{prefix}busy_{n + 1}"] += share


def means(flows):
    def over(top, bottom):
        return flows[top] / bottom if bottom > 1e-13 else math.nan

    return {
        "mean_in_system": flows["present"],
        "mean_in_queue": flows["waiting"],
        "mean_in_orbit": flows["orbit"],
        "utilization": flows["busy"],
        "throughput": flows["served"],
        "loss_probability": over("lost", flows["offered"]),
        "unserved_probability": over("unserved", flows["offered"] - flows["retries"]),
        "abandon_probability": over("gave_up", flows["admitted"]),
        "mean_wait": over("waiting", flows["admitted"]),
        "mean_sojourn": over("present", flows["admitted"]),
    }
