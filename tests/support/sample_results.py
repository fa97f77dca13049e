"""Results of every kind and in every state, quick to make, for the tests of how they are shown."""

import dataclasses
from functools import cache

import numpy as np

import queuetwin as qt

QUICK = {"engine": "simpy", "arrivals": 2000, "seed": 7, "workers": 1}
ODD_NAME = (
    '=_1 <script>alert(1)</script> $x^$ *b* [red]a[/red] [l](u) `c` | ``` 日本 \x1b[2J\n"&amp;'
)


def desk(name="Desk", **changes):
    """M/M/1 at load 1/2, unless changed."""
    keys = {"arrivals": qt.Exponential(rate=1), "service": qt.Exponential(rate=2)}
    return qt.Station(name=name, **(keys | changes))


def asking(name="Desk", **changes):
    ask = qt.Ask(wait_within=[1, 0, 0.5], wait_quantiles=[0.5, 0.9], times=[0.5, 1])
    return desk(name, capacity=4, ask=ask, **changes)


def unsolvable(name="Lognormal", **changes):
    return desk(name, service=qt.Lognormal(mean=0.5, scv=0.5), **({"servers": 2} | changes))


def own_simulator(rng, length):
    return {ODD_NAME: rng.normal(), "a.b[2]": rng.random(3), "in_system": rng.random(2)}


def _empty():
    changes = {"measures": {}, "warm_up": None, "arrivals": 0, "replications": 0}
    return dataclasses.replace(sample("simulation"), converged=False, **changes)


def _interrupted():
    validation = sample("validation")
    nothing = {"checks": (), "solution": None, "simulations": (_empty(),)}
    scenario = dataclasses.replace(validation.scenarios[0], verdict="inconclusive", **nothing)
    return dataclasses.replace(validation, scenarios=(scenario,))


_MAKERS = {
    "solution": lambda: qt.solve(asking(ODD_NAME)),
    "infinite": lambda: qt.solve(desk(service=qt.Pareto(mean=0.1, shape=1.9), name="")),
    "transient only": lambda: qt.solve(
        desk(arrivals=qt.Exponential(rate=3), ask=qt.Ask(times=[1]))
    ),
    "simulation": lambda: qt.simulate(asking(), **QUICK),
    "no measures": _empty,
    "own simulator": lambda: qt.simulate(own_simulator, seed=7, arrivals=1000, workers=1),
    "validation": lambda: qt.run_validation(asking(claims={"throughput": "0.90"}), **QUICK),
    "interrupted": _interrupted,
    "suite": lambda: qt.run_validation([desk(ODD_NAME), unsolvable()], **QUICK),
    "comparison": lambda: qt.compare(desk("_base"), unsolvable(ODD_NAME), **QUICK),
    "sweep": lambda: qt.sweep(
        desk(),
        {"service.rate": [0.5, 2, 3, 5]},
        minimize="service.rate",
        require="mean_wait<=0.2",
        **QUICK,
    ),
    "two keys": lambda: qt.sweep(
        unsolvable(batch=qt.FixedBatch(size=2), capacity=4),
        {"rejection": ["full", "partial"], "servers": [2, 9]},
        maximize="throughput",
        **QUICK,
    ),
    "fit": lambda: qt.fit_log(np.random.default_rng(7).exponential(size=300), phases=1),
}
KINDS = list(_MAKERS)


@cache
def sample(kind):
    return _MAKERS[kind]()
