import math

import pytest

from queuetwin import model as m
from queuetwin.model.systems.features import (
    ANY_BATCH,
    ANY_WORD,
    EXPONENTIAL,
    GENERAL,
    PHASE_TYPE,
    PLAIN,
    SINGLE,
)

POISSON = m.Exponential(rate=1)
DESK = m.Station(arrivals=POISSON, service=POISSON)


class Extended(m.Station):
    unit: str = ""
    lanes: float = 1
    parts_by_name: dict[str, m.Station] | None = None


def by_path(system):
    return {feature.path: (feature.key, *feature.families) for feature in system.features()}


def test_defaults_and_keys_that_only_describe_are_no_features():
    described = {"name": "desk", "ask": {"times": [1]}, "claims": {"mean_wait": 1}, "unit": "min"}
    system = Extended(arrivals=POISSON, service=POISSON, rejection="partial", **described)
    assert list(by_path(system)) == ["arrivals", "service"]


@pytest.mark.parametrize(
    ("key", "value", "families"),
    [
        ("service", m.Weibull(mean=1, scv=1), (EXPONENTIAL, PHASE_TYPE, GENERAL)),
        ("service", m.Gamma(mean=1, scv=0.5), (PHASE_TYPE, GENERAL)),
        ("service", m.Gamma(mean=1, scv=0.4), (GENERAL,)),
        ("arrivals", m.Mmpp(Q=[[-1, 1], [1, -1]], rates=[0, 1]), ("mmpp",)),
        ("arrivals", m.Trace(gaps=[1, 2]), ("trace",)),
        ("batch", m.GeometricBatch(mean=1), (SINGLE, ANY_BATCH)),
        ("batch", m.FixedBatch(size=2), (ANY_BATCH,)),
        ("rejection", "full", ("full", ANY_WORD)),
        ("waiting_room", 0, (PLAIN,)),
        ("weights", [2], (PLAIN,)),
        ("group", {}, (PLAIN,)),
    ],
)
def test_a_value_belongs_to_every_family_that_is_true_of_it(key, value, families):
    assert by_path(DESK.replace(**{key: value}))[key] == (key, *families)


def test_nested_keys_are_features_and_a_key_leaves_out_positions_and_names():
    inner = DESK.replace(name="x", service=[POISSON], group={"linger": 0})
    system = Extended(arrivals=POISSON, service=POISSON, parts_by_name={"triage": inner})
    assert [(feature.key, feature.path) for feature in system.features()[2:]] == [
        ("parts_by_name", "parts_by_name.triage"),
        ("parts_by_name.arrivals", "parts_by_name.triage.arrivals"),
        ("parts_by_name.service", "parts_by_name.triage.service.0"),
        ("parts_by_name.group", "parts_by_name.triage.group"),
        ("parts_by_name.group.linger", "parts_by_name.triage.group.linger"),
    ]


def test_infinity_is_not_a_plain_number():
    system = Extended(arrivals=POISSON, service=POISSON, lanes=math.inf)
    assert by_path(system)["lanes"] == ("lanes", "unlimited", ANY_WORD)
