"""A subclass beside pools, set-ups and retries."""

import pytest
from jobs import assert_same_tallies, estimates, tallies_of
from random_scenarios import FurtherScenarios

import queuetwin as qt
from queuetwin.sim.core.variant import run_by

ONE = qt.Exponential(rate=1)
WARD = qt.Station(arrivals=ONE, service=ONE, servers=3, pools={"beds": 2}, needs={"beds": 1})


class Watching(qt.StationSimulator):
    def on_arrival(self, customer):
        pass

    def on_departure(self, customer):
        pass


@pytest.mark.parametrize("model", ["classes", "network"])
def test_a_subclass_that_only_watches_changes_nothing(model):
    for seed in range(12):
        system = FurtherScenarios(seed, "transient").system(model)
        runs = (
            tallies_of(s, "simpy", [2], "transient") for s in (system, run_by(system, Watching))
        )
        assert_same_tallies(*runs)


def test_one_who_is_removed_gives_its_units_back():
    class Discharging(qt.StationSimulator):
        def on_join(self, customer):
            yield self.env.timeout(0.5)
            if customer.outcome is None:
                self.remove(customer)

    found = estimates(tallies_of(run_by(WARD, Discharging), "simpy", [500]))
    in_service = found["mean_in_system"] - found["mean_in_queue"]
    assert found["removed_probability"] > 0
    assert found["beds.mean_in_use"] == pytest.approx(in_service)


def test_a_subclass_cannot_choose_where_the_pools_do():
    class Choosing(qt.StationSimulator):
        def next_customer(self, server):
            return self.queue[-1]

    with pytest.raises(qt.InputError, match="the pools decide who starts here"):
        tallies_of(run_by(WARD, Choosing), "simpy", [5])
