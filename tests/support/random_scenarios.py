"""Seeded random scenarios that combine all keys."""

import contextlib

import numpy as np

from queuetwin import InputError, Station, load


class RandomScenarios:
    """With `ties`, most times lie on a grid of tenths, so that events often coincide."""

    SERVERS = (1, 2, 3, 5, 9)
    BATCHES = (2, 3, 150)

    def __init__(self, seed, mode):
        self.rng, self.mode = np.random.default_rng(seed), mode
        self.ties = self.chance(0.5)

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def count(self, least, most):
        return int(self.rng.integers(least, most + 1))

    def tenths(self, mean):
        return max(round(mean * self.rng.uniform(5, 15)), 1) / 10

    def time(self, mean):
        mean = self.tenths(mean)
        if self.ties and self.chance(0.9):
            return self.pick(
                {"type": "deterministic", "value": mean},
                {"type": "empirical", "values": [0, 0.1, mean, 2 * mean]},
            )
        rate = 1 / mean
        return self.pick(
            {"type": "exponential", "mean": mean},
            {"type": "deterministic", "value": mean},
            {"type": "erlang", "stages": 3, "mean": mean},
            {
                "type": "hyperexponential",
                "probabilities": [0.2, 0.8],
                "rates": [rate / 3, 2 * rate],
            },
            {"type": "coxian", "rates": [2 * rate, rate], "proceed": [0.5]},
            {
                "type": "phase-type",
                "alpha": [1, 0],
                "T": [[-4 * rate, 3 * rate], [rate, -2 * rate]],
            },
            {"type": self.pick("gamma", "lognormal", "weibull"), "mean": mean, "scv": 3},
            {"type": "uniform", "low": 0, "high": 2 * mean},
            {"type": "pareto", "mean": mean, "shape": 2.5},
        )

    def arrivals(self, trace):
        if trace:
            gaps = self.rng.exponential(0.4, 60)
            return {"type": "trace", "gaps": [*(gaps.round(1) if self.ties else gaps), 5]}
        if not self.ties and self.chance(0.4):
            return self.pick(
                {"type": "map", "D0": [[-6.5, 1], [3.5, -5.5]], "D1": [[3.5, 2], [0.5, 1.5]]},
                {"type": "mmpp", "Q": [[-0.1, 0.1], [0.2, -0.2]], "rates": [0, 6]},
            )
        return self.time(0.4) | ({"scale_to_rate": 2.5} if self.chance(0.2) else {})

    def uses_trace(self):
        return self.mode == "replay" or (self.mode == "transient" and self.chance(0.25))

    def some(self, probability, /, **keys):
        return {key: value for key, value in keys.items() if self.chance(probability)}

    def service(self, mean, grouped):
        if not (grouped and self.chance(0.6)):
            return self.time(mean)
        keys = self.pick({"base": 0.3, "per_item": 0.1}, {"first_rate": 2, "last_rate": 0.5})
        return {"type": "by-group-size", "shape": self.time(1), **keys}

    def station(self):
        servers = self.pick(*self.SERVERS)
        group = self.some(0.6, min=self.count(1, 4), max=self.count(4, 6), linger=self.tenths(0.5))
        group |= self.some(0.05, linger=0)
        keys = self.some(
            0.4,
            group=group,
            jockeying=True,
            weights=self.rng.integers(0, 3, servers).tolist(),
            patience=self.time(1),
            breakdowns={"up": self.time(2), "down": self.time(0.5)},
            initial=self.count(1, 8),
            rejection="full",
            batch=self.pick(
                {"type": "fixed", "size": self.pick(*self.BATCHES)},
                {"type": self.pick("geometric", "poisson"), "mean": 2},
                {"type": "table", "sizes": [1, 4], "probabilities": [0.7, 0.3]},
            ),
        )
        keys |= self.pick({}, {"capacity": self.count(1, 14)}, {"waiting_room": self.count(0, 8)})
        services = [self.service(0.3 * servers, "group" in keys) for _ in range(servers)]
        keys |= self.pick({"service": services}, {"service": services[0], "servers": servers})
        return {"model": "station", "arrivals": self.arrivals(self.uses_trace()), **keys}

    def two_buffer(self):
        traces = self.pick((1, 0), (0, 1), (1, 1)) if self.uses_trace() else (0, 0)
        keys = {"arrivals_a": self.arrivals(traces[0]), "arrivals_b": self.arrivals(traces[1])}
        if not any(traces) and self.chance(0.3):
            marked = {"D0": [[-6, 1], [1, -3]], "DA": [[3, 1], [0, 1]], "DB": [[0, 1], [1, 0]]}
            keys = {"arrivals": {"type": "marked-map", **marked}}
        keys |= {f"service_{kind}": self.time(0.3) for kind in ("a", "b", "ab")}
        keys |= self.some(0.7, waiting_room_a=self.count(0, 5), waiting_room_b=self.count(0, 5))
        group = self.some(0.4, a=self.count(2, 3), b=self.count(2, 3), ab=self.count(2, 3))
        return {"model": "two-buffer", "group": group, **keys}

    def token_line(self):
        servers = [self.pick(1, 1, 2, 6) for _ in range(self.count(1, 4))]
        return {
            "model": "token-line",
            "arrivals": self.arrivals(self.uses_trace()),
            "tokens": self.count(1, 15),
            "stages": [self.time(0.3 * count) for count in servers],
            "servers": servers,
            **self.some(0.7, waiting_room=self.count(0, 4)),
        }

    def system(self, model):
        """The first combination that has a meaning."""
        while True:
            try:
                return load(getattr(self, model)() | {"ask": {"times": [3, 0, 0.6, 5, 0.6]}})
            except InputError:
                continue


class PhaseTypeScenarios(RandomScenarios):
    """Small scenarios, of which most have an exact method."""

    SERVERS = (1, 1, 2, 3)
    BATCHES = (2, 3)

    def __init__(self, seed, mode):
        super().__init__(seed, mode)
        self.ties, self.share = False, self.pick(0.3, 0.6, 1)

    def time(self, mean):
        if self.chance(0.65):
            return {"type": "exponential", "mean": self.tenths(mean)}
        while True:
            time = super().time(mean)
            if time["type"] in ("erlang", "hyperexponential", "coxian") or self.chance(0.05):
                return time

    def some(self, probability, /, **keys):
        keys.pop("linger", None)
        return super().some(probability * (self.share if "patience" in keys else 1), **keys)


class RoutedScenarios(RandomScenarios):
    """Stations with classes, networks of them, and a clock, all beside the other keys."""

    def __init__(self, seed, mode):
        super().__init__(seed, mode)
        self.share = self.pick(0.15, 0.3, 0.5)
        self.intervals = self.count(1, 4) if self.chance(0.4) else 0

    def uses_trace(self):
        return False

    def source(self, trace=False):
        if self.intervals and not trace and self.chance(0.6):
            counts = [self.pick(0, 1, 4, 9) for _ in range(self.intervals)]
            busyness = self.some(0.3, busyness_scv=0.5)
            return {"arrivals": {"type": "by-interval", "counts": counts, **busyness}}
        if not trace and self.chance(0.2):
            return {"arrivals": self.time(2), "population": self.count(1, 9)}
        sizes = self.pick(
            {"type": "fixed", "size": self.pick(2, 40, 150)}, {"type": "geometric", "mean": 2}
        )
        return {"arrivals": self.arrivals(trace), **self.some(self.share / 2, batch=sizes)}

    def manners(self, share):
        join = self.pick([1, 0.8, 0.5, 0], [0.9], [1, 1, 0.3])
        return self.some(share, patience=self.time(1), join=join, initial=self.count(1, 3))

    def servers(self):
        while True:
            keys = {
                k: v for k, v in self.station().items() if k not in ("model", "batch", "initial")
            }
            keys = {
                k: v for k, v in keys.items() if k.startswith("serv") or self.chance(2 * self.share)
            }
            keys |= self.some(self.share, speeds=self.pick([1, 0.5], [2], [0.7, 1, 1.5]))
            keys |= self.some(self.share, discipline=self.pick("lifo", "random", "sharing"))
            keys |= self.some(0.5, preemption=self.pick("resume", "restart"))
            keys |= self.some(0.1, servers="unlimited") | {"arrivals": self.time(1)}
            if self.intervals and self.chance(0.6):
                most = len(keys["service"]) if isinstance(keys["service"], list) else 3
                shifts = [self.count(0, most) for _ in range(self.intervals - 1)]
                keys |= {"servers": None, "shifts": self.rng.permutation([*shifts, most]).tolist()}
            with contextlib.suppress(InputError):
                Station(**keys)
                return keys | {"arrivals": None}

    def customer_class(self, keys):
        own = {} if "group" in keys else self.some(0.4, service=self.time(0.3))
        urgency = {} if keys.get("discipline") == "sharing" else {"priority": self.count(0, 2)}
        return own | urgency | self.manners(self.share / 2)

    def timing(self):
        """The clock, and whether a trace must end the run."""
        repeats = self.mode != "replay" or self.chance(0.3)
        clock = {"interval": self.tenths(4) + 1, "repeat": repeats} if self.intervals else None
        has_trace = self.mode == "replay" and (repeats or not clock or self.chance(0.2))
        return {"clock": clock}, has_trace

    def classes(self):
        keys, (clock, has_trace) = self.servers(), self.timing()
        names = "abc"[: self.count(0, 3)]
        classes = {name: self.customer_class(keys) | self.source() for name in names}
        if has_trace or not names or self.chance(0.3):
            keys |= self.source(has_trace)
        return {
            "model": "station",
            **keys,
            **clock,
            **self.manners(self.share),
            "classes": classes or None,
        }

    def route(self, places, is_closed):
        def target():
            return self.pick(*places) + self.pick("", "", "", ":a", ":b")

        if self.chance(0.25):
            return [target(), target()] if self.chance(0.5) else target()
        shares = (0.5, 0.5) if is_closed else self.pick((0.4, 0.3), (0.8,), ())
        return {target(): share for share in shares}

    def network(self):
        places, (clock, has_trace) = list("pqrs"[: self.count(1, 4)]), self.timing()
        is_closed, stations = self.mode != "replay" and self.chance(0.25), {}
        for place in places:
            keys = {} if self.chance(0.15) else self.servers()
            if keys and is_closed:
                keys |= {"patience": None, "initial": self.count(0, 3)}
            elif keys:
                keys |= self.manners(self.share / 2) | self.some(0.3, when_full="lose")
            if keys and self.chance(0.4):
                own = self.customer_class(keys) | (
                    {} if is_closed else self.some(0.5, **self.source())
                )
                keys["classes"] = {"a": own | self.some(0.3, next=self.route(places, is_closed))}
            if not is_closed and (place == "p" or self.chance(0.2)):
                keys |= self.source(has_trace and place == "p")
            stations[place] = keys | {"next": self.route(places, is_closed)}
        return {"model": "network", "stations": stations, **clock}

    def system(self, model):
        while True:
            with contextlib.suppress(InputError):
                return load(getattr(self, model)() | {"ask": {"times": [1, 0, 0.6]}})


class PlainRoutedScenarios(RoutedScenarios):
    """Priorities and routes with only the commonest keys, which have kernels of their own."""

    def __init__(self, seed, mode):
        super().__init__(seed, mode)
        self.intervals = 0

    def source(self, trace=False):
        return super().source(trace) | {"population": None}

    def manners(self, share):
        return super().manners(share) | {"join": None}

    def servers(self):
        count = self.pick(*self.SERVERS)
        room = self.pick({}, {"capacity": count + 2}, {"waiting_room": self.count(0, 3)})
        order = self.some(0.4, discipline=self.pick("lifo", "random"), rejection="full")
        order |= self.some(0.5, preemption=self.pick("resume", "restart"))
        return {"service": self.time(0.3 * count), "servers": count, **room, **order}


class FurtherScenarios(RoutedScenarios):
    """As those, with pools, set-ups, retries and the other further rules."""

    SERVERS = (1, 2, 3, 5)

    def __init__(self, seed, mode):
        super().__init__(seed, mode)
        self.share, self.further = self.pick(0.1, 0.2, 0.3), self.pick(0.15, 0.3, 0.5)
        self.pools = list("uvw"[: self.pick(0, 1, 2, 3)])

    def units(self):
        return {self.pick(*self.pools): self.pick(1, 1, 2) for _ in range(self.count(1, 2))}

    def pool_keys(self):
        if not self.pools:
            return {}
        needs = self.pick(self.units(), [self.units(), self.units()])
        keys = self.some(0.6, needs=needs) | self.some(0.25, keeps=self.units())
        return keys | self.some(0.1, returns=[self.pick(*self.pools)])

    def by_interval(self, draw):
        return {"type": "by-interval", "values": [draw() for _ in range(self.intervals)]}

    def source(self, trace=False):
        if not trace and self.chance(self.further / 2):
            return {"arrivals": "always"}
        keys = super().source(trace)
        if self.intervals and "population" not in keys and self.chance(self.further):
            keys["batch"] = self.by_interval(lambda: self.count(1, 3))
        return keys

    def servers(self):
        keys = super().servers()
        retry = self.some(0.5, probability=0.7, attempts=self.count(1, 3)) | {"after": self.time(1)}
        warm = self.some(0.7, keep_warm=self.pick(self.tenths(0.5), self.time(0.5)))
        further = self.some(
            self.further,
            setup={"time": self.time(0.4), **warm},
            wrap_up=self.time(0.2),
            discipline="shortest",
            breakdowns={"up": self.time(1), "down": self.time(0.5), "when": "busy"},
        )
        if self.chance(2 * self.further):
            further |= self.pick({"capacity": 6}, {"waiting_room": self.count(0, 2)})
            further |= self.some(0.6, retry=retry)
        further |= self.some(self.further / 2, initial=self.count(1, 6))
        further |= {"initial_age": "stationary"} if "initial" in further else {}
        further |= self.some(self.further / 2, servers="unlimited")
        if self.intervals and self.chance(self.further):
            further["service"] = self.by_interval(lambda: self.time(0.4))
        for key, value in (self.pool_keys() | further).items():
            with contextlib.suppress(InputError):
                Station(**keys | {key: value, "arrivals": self.time(1), "next": "a"})
                keys[key] = value
        return keys

    def customer_class(self, keys):
        is_pooled = "needs" in keys or "keeps" in keys
        return super().customer_class(keys) | (self.pool_keys() if is_pooled else {})

    def with_pools(self, keys):
        def size():
            shifts = [self.count(0, 4) for _ in range(self.intervals)]
            return {"shifts": shifts} if shifts and self.chance(0.4) else self.count(2, 7)

        used = [name for name in self.pools if f"'{name}'" in repr(keys)]
        return keys | {"pools": {name: size() for name in used} or None}

    def classes(self):
        return self.with_pools(super().classes())

    def network(self):
        keys = super().network()
        places = list(keys["stations"])
        for station in keys["stations"].values():
            if station.keys() & {"capacity", "waiting_room", "patience"} and self.chance(0.5):
                station["overflow"] = self.pick(*places) + self.pick("", "", ":a")
            if self.chance(self.further):
                station["next"] = [self.pick(*places) for _ in range(self.count(2, 3))]
                sampled = {"sample": self.count(1, 2), "ties": self.pick("first", "random")}
                station["dispatch"] = self.pick("round-robin", sampled, {"ties": "random"})
        return self.with_pools(keys)
