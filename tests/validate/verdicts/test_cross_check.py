from types import SimpleNamespace

import pytest

import queuetwin as qt
from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.validate.verdicts.cross_check import stretch_arrivals

DESK = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=20))


@pytest.mark.parametrize(
    ("changes", "loss", "arrivals"),
    [
        ({}, 0.1, 20_000),
        ({}, 0.0005, 60_000),  # for 30 losses
        ({}, 0.0001, 100_000),
        ({}, 1e-8, 20_000),  # No stretch would meet one.
        ({"batch": 4}, 0.0, 5_000),
        # Each phase begins once in 1,000 arrivals, and must do so 30 times.
        ({"arrivals": qt.Mmpp(Q=[[-0.002, 0.002], [0.002, -0.002]], rates=[0.5, 1.5])}, 0, 30_000),
    ],
)
def test_the_stretch_is_as_long_as_its_rarest_events_need(changes, loss, arrivals):
    full = SimpleNamespace(measures={"loss_probability": Estimate(loss, loss, loss)})
    assert stretch_arrivals(DESK.replace(changes), full) == pytest.approx(arrivals, abs=1)
