"""Classes and networks with a clock by brute force, on the events of `plain_network`.

All who come in one interval get a label, and their times are read from the counts of labels.
The exact method instead tags one customer at a time. Nothing here comes from `queuetwin`.
"""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np
from plain_network import Event, PlainNetwork, State, every_outcome, prefix
from scipy.linalg import expm

TRIP = "from entry to exit"


class ShiftEvent(Event):
    def first_phase(self, time):
        return 0 if time and time["type"] == "by-interval" else super().first_phase(time)

    def busy(self, place):
        return len(self.having(place, "served")) + len(self.stuck(place))

    def free(self, place):
        shift = self.net.shift(place)
        on_duty = [server for server in super().free(place) if server < shift]
        return on_duty if self.busy(place) < shift else []

    def room(self, place):
        if "waiting_room" not in self.net.stations[place]:
            return super().room(place)
        spare = max(self.net.shift(place) - self.busy(place), 0)
        return super().room(place) - max(len(self.free(place)) - spare, 0)

    def displace(self, place):
        if self.busy(place) <= self.net.shift(place):
            super().displace(place)

    def enter(self, place, one):
        super().enter(place, one)
        is_trip = self.net.labelled == TRIP
        is_new = self.net.is_labelling and (
            not one.status if is_trip else place == self.net.labelled
        )
        self.counts["new", one.kind] += is_new
        label = bool(is_new or (is_trip and one.tagged))
        self.people[place][-1] = self.people[place][-1]._replace(tagged=label)

    def step(self, place, index):
        one = self.people[place][index]
        super().step(place, index)
        for key, count in list(self.counts.items()) if one.tagged else ():
            if key[-1] in ("gave_up", "lost", "balked") and len(key) == 3:
                self.counts[key[-1], one.kind] += count

    def change_shift(self):
        for place in self.people:
            self.settle(place)


class PlainDay(PlainNetwork):
    """`now` is the interval. The one after a single pass has no arrivals, and is very long."""

    def __init__(self, scenario):
        self.is_alone, self.homes = "stations" not in scenario, ()
        self.stations = {"": scenario} if self.is_alone else scenario["stations"]
        self.length, self.repeats = scenario["clock"]["interval"], scenario["clock"]["repeat"]
        self.count = len(
            next(keys["shifts"] for keys in self.stations.values() if "shifts" in keys)
        )
        self.now, self.labelled, self.is_labelling = 0, None, False

    def shift(self, place):
        shifts = self.stations[place].get("shifts")
        return shifts[min(self.now, self.count - 1)] if shifts else self.servers(place)

    def servers(self, place):
        return max(self.stations[place].get("shifts", [0])) or super().servers(place)

    def gap(self, source):
        arrivals = super().gap(source)
        return {"type": "exponential", "rate": 1} if arrivals["type"] == "by-interval" else arrivals

    def run(self, state, action, *arguments):
        def once(draw):
            event = ShiftEvent(self, state, draw, None)
            getattr(event, action.__name__)(*arguments)
            return event.state(), event.counts

        return every_outcome(once)

    def clocks(self, state):
        places = list(self.stations)
        for rate, action, *arguments in super().clocks(state):
            if action is Event.come_back:
                arrivals = super().gap(state.away[arguments[0]][0])
                is_open = self.now < self.count
                rate *= (
                    is_open
                    and arrivals.get(
                        "rates" * (arrivals["type"] == "by-interval"), [1] * self.count
                    )[self.now]
                )
            elif self.stations[arguments[0]].get("discipline") == "sharing":
                place = arguments[0]
                served = len(state.people[places.index(place)])
                rate *= min(self.shift(place), served) / min(self.servers(place), served)
            yield rate, action, *arguments

    def chains(self, labelled):
        return Chains(self, labelled)


class Chains:
    """The matrices of each interval, with and without new labels, on one list of states."""

    def __init__(self, net, labelled, most=1500):
        self.net, nobody = net, ((),) * len(net.stations)
        self.modes = list(
            itertools.product(range(net.count + (not net.repeats)), {False, labelled is not None})
        )
        net.labelled, self.starts, self.states, self.steps = labelled, {}, {}, {}
        for net.is_labelling in {False, labelled is not None}:
            net.now = 0
            outcomes = net.run(State(nobody, nobody, frozenset(), ()), Event.begin)
            self.starts[net.is_labelling] = [(p, self.number(s), c) for p, (s, c) in outcomes]
        for row in itertools.takewhile(lambda row: row < len(self.states), itertools.count()):
            if row > most:
                raise OverflowError
            state = list(self.states)[row]
            for net.now, net.is_labelling in self.modes:
                for is_change, actions in (
                    (False, net.clocks(state)),
                    (True, [(1, ShiftEvent.change_shift)]),
                ):
                    self.steps.setdefault((net.now, net.is_labelling, is_change), []).extend(
                        (row, self.number(after), rate * chance, counts)
                        for rate, *action in actions
                        for chance, (after, counts) in (net.run(state, *action) if rate else ())
                    )
        self.size = len(self.states)
        self.matrix, self.through, self.rate_of = (
            cache(self.matrix),
            cache(self.through),
            cache(self.rate_of),
        )
        self.events = [ShiftEvent(net, state, None, None) for state in self.states]

    def number(self, state):
        return self.states.setdefault(state, len(self.states))

    def mode(self, interval):
        return interval % self.net.count if self.net.repeats else min(interval, self.net.count)

    def matrix(self, interval, labels, is_change):
        matrix = np.zeros((self.size, self.size))
        for row, column, rate, _ in self.steps[self.mode(interval), labels, is_change]:
            matrix[row, column] += rate
        return matrix if is_change else matrix - np.diag(matrix.sum(axis=1))

    def rate_of(self, interval, labels, is_change, key):
        rates = np.zeros(self.size)
        for row, _, rate, counts in self.steps[self.mode(interval), labels, is_change]:
            rates[row] += rate * counts[key]
        return rates

    def through(self, interval, labels, time):
        """The matrix of this time, and its integral."""
        blocks = np.zeros((2 * self.size, 2 * self.size))
        blocks[: self.size] = np.hstack([self.matrix(interval, labels, False), np.eye(self.size)])
        return np.hsplit(expm(blocks * time)[: self.size], 2)

    def start(self, labels=False):
        vector = np.zeros(self.size)
        for chance, state, _ in self.starts[labels and not self.net.repeats]:
            vector[state] += chance
        if self.net.repeats:
            steps = [self.step(interval) for interval in range(self.net.count)]
            vector = vector @ np.linalg.matrix_power(np.linalg.multi_dot(steps), 4096)
        return vector / vector.sum()

    def length(self, interval):
        return self.net.length if self.net.repeats or interval < self.net.count else 2000.0

    def step(self, interval):
        return (
            self.matrix(interval, False, True)
            @ self.through(interval, False, self.length(interval))[0]
        )

    def before(self, interval):
        vector = self.start()
        for earlier in range(interval):
            vector = vector @ self.step(earlier)
        return vector

    def passed(self, vector, interval, labels, time, is_new=True):
        """The distribution after this time, the time in each state, and a function for a count."""
        start = vector @ self.matrix(interval, labels, True) if is_new else vector
        end, time_in = (start @ part for part in self.through(self.mode(interval), labels, time))

        def counted(key):
            at_change = vector @ self.rate_of(interval, labels, True, key) * is_new
            return at_change + time_in @ self.rate_of(interval, labels, False, key)

        return end, time_in, counted

    def numbers(self, places, kinds, statuses, only_labelled=False):
        """In each state. One who is blocked is in service where it was."""
        return np.array(
            [
                sum(
                    kind in kinds and status in statuses and (one.tagged or not only_labelled)
                    for place in places
                    for one, kind, status in [
                        *((one, one.kind, one.status) for one in event.people[place]),
                        *((one, one.server[2], "served") for one in event.stuck(place)),
                    ]
                )
                for event in self.events
            ]
        )


ANY = ("waiting", "displaced", "served")
KINDS = ("", "a", "b")


def over_time(net):
    """The time averages and flows of each station and class, by interval."""
    chains, found = net.chains(None), {}
    for interval in range(net.count):
        before, net.now = chains.before(interval), interval
        end, time_in, counted = chains.passed(before, interval, False, net.length)
        for place in (place for place in net.stations if not net.is_junction(place)):
            shift, busy = net.shift(place), chains.numbers([place], KINDS, ["served"])
            busy = np.minimum(busy, shift) if net.serves_all(place) else busy
            at_work = time_in @ np.maximum(busy, shift) if shift else math.nan
            stuck = np.minimum([len(event.stuck(place)) for event in chains.events], busy)
            for kinds in (KINDS, ["a"], ["b"]):
                present = chains.numbers([place], kinds, ANY)
                flow = sum(
                    counted((place, k, "admitted")) - counted((place, k, "gave_up")) for k in kinds
                )
                own = {
                    "mean_in_system": time_in @ present,
                    "mean_in_queue": time_in @ chains.numbers([place], kinds, ANY[:2]),
                    "throughput": flow - (end - before) @ present,
                    "all_idle": time_in @ (busy == 0),
                    "all_busy": time_in @ (busy >= shift),
                }
                own = {stem: total / net.length for stem, total in own.items()}
                served = busy if kinds is KINDS else chains.numbers([place], kinds, ["served"])
                own |= {
                    "utilization": time_in @ served / at_work,
                    "blocked": time_in @ stuck / at_work,
                }
                for stem, value in own.items():
                    name = f"{prefix(place, '' if kinds is KINDS else kinds[0])}interval_{stem}"
                    found.setdefault(name, []).append(value)
    return found


def of_customers(net, labelled, time):
    """The measures of those who come to a station, or to the network, in each interval."""
    chains, found = net.chains(labelled), {}
    places = list(net.stations) if labelled == TRIP else [labelled]
    for kinds in [KINDS] if labelled == TRIP else (KINDS, ["a"], ["b"]):
        counts = [chains.numbers(places, kinds, statuses, True) for statuses in (ANY, ANY[:1])]
        for interval in range(net.count):
            sums = _sums(chains, interval, places, kinds, counts)
            present, waiting, gave_up = _after(chains, interval, kinds, counts, time)
            admitted, offered = sums["new"] or math.nan, sums["offered"] or math.nan
            own = {
                "mean_sojourn": sums["stayed"] / admitted,
                "mean_wait": sums["waited"] / admitted,
                "abandon_probability": sums["gave_up"] / admitted,
                "loss_probability": sums["lost"] / offered,
                "balk_probability": sums["balked"] / offered,
                "sojourn_cdf": 1 - present / admitted,
            }
            if labelled != TRIP:
                own["wait_cdf"] = 1 - waiting / admitted
                own["service_level"] = (sums["new"] - waiting - gave_up) / offered
            for stem, value in own.items():
                names = "" if labelled == TRIP else labelled, "" if kinds is KINDS else kinds[0]
                found.setdefault(f"{prefix(*names)}interval_{stem}", []).append(value)
    return found


def _own_intervals(net, interval):
    return [interval] + [net.count] * (not net.repeats and interval == net.count - 1)


def _first(chains, interval):
    return chains.before(interval) if interval else chains.start(labels=True)


def _sums(chains, interval, places, kinds, counts):
    net, sums, vector = chains.net, Counter(), _first(chains, interval)
    sums["new"] = sums["offered"] = vector @ counts[0]
    for later in itertools.count(interval):
        labels = later in _own_intervals(net, interval)
        if not labels and vector @ counts[0] < 1e-15:
            break
        vector, time_in, counted = chains.passed(vector, later, labels, chains.length(later))
        sums.update(stayed=time_in @ counts[0], waited=time_in @ counts[1])
        for kind in kinds:
            sums.update(dict.fromkeys(["new", "offered"], counted(("new", kind))))
            sums.update(gave_up=counted(("gave_up", kind)))
            for fate in ("lost", "balked"):
                sums[fate] += counted((fate, kind)) * (net.labelled == TRIP)
                is_counted = labels and (net.labelled != TRIP or later < net.count or net.repeats)
                first = (
                    _turned_away(chains, later, labels, time_in, places, kind, fate) * is_counted
                )
                sums.update({fate: first, "offered": first})
    return sums


def _turned_away(chains, interval, labels, time_in, places, kind, fate):
    """As they come to a station, or to the network from outside."""
    return sum(
        time_in[row] * rate * counts[place, kind, fate]
        for row, _, rate, counts in chains.steps[chains.mode(interval), labels, False]
        for place in places
        if chains.net.labelled != TRIP or counts[None, "all", "offered"]
    )


def _after(chains, interval, kinds, counts, time):
    """How many are present, are waiting and gave up, `time` after they came. It is one interval."""
    net, found = chains.net, np.zeros(3)
    before = chains.before(interval)
    at_start = _first(chains, interval) @ chains.matrix(interval, True, True)
    comers, start = [(interval, 0.0, at_start)], before @ chains.matrix(interval, False, True)
    points, weights = np.polynomial.legendre.leggauss(12)
    for own in _own_intervals(net, interval):
        labelling = chains.matrix(own, True, False) - chains.matrix(own, False, False)
        if own > interval:
            comers.append(
                (
                    own,
                    0.0,
                    before
                    @ chains.step(interval)
                    @ chains.through(own, False, 2000.0)[1]
                    @ labelling,
                )
            )
            continue
        for into, weight in zip((points + 1) * time / 2, weights * time / 2, strict=True):
            comers.append(
                (own, into, weight * start @ chains.through(own, False, into)[0] @ labelling)
            )
    for own, into, vector in comers:
        for later, span in (own, time - into), (own + 1, into):
            vector, _, counted = chains.passed(vector, later, False, span, is_new=later > own)
            found[2] += sum(counted(("gave_up", kind)) for kind in kinds)
        found[:2] += [vector @ count for count in counts]
    return found
