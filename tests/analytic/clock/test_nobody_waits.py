"""Where nobody ever waits, the chain of a tagged customer has no states."""

import pytest

import queuetwin as qt


def test_a_lone_customer_in_a_loop_never_waits():
    desk = {"service": [qt.Exponential(mean=0.2)], "initial": 1, "next": {"p": 0.5, "p:b": 0.5}}
    loop = qt.Network(stations={"p": desk}, clock={"interval": 6.4}, ask={"wait_within": [0.2]})
    assert qt.solve(loop)["p.wait_cdf"] == pytest.approx([1.0])
