"""Rules written part by part, on two stations in a row whose answers are known."""

import numpy as np
import pytest

import queuetwin as qt
from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.part_states import chain_of_parts
from queuetwin.analytic.chain.part_tables import TALLY, Message, Reply
from queuetwin.analytic.chain.parts import PartRules
from queuetwin.analytic.chain.states import explored, steps_of
from queuetwin.analytic.chain.stationary import stationary
from queuetwin.analytic.chain.truncation import capped


class Tandem(PartRules):
    """A part is the number at a station. One who finds it full is lost."""

    measures = tagged_customer = shifted = repetition = None

    def __init__(self, arrivals, rates, rooms):
        self.sources, self.rates, self.rooms = [arrivals], rates, rooms

    def start(self):
        return [(1.0, (0,) * len(self.rates))]

    def arrival(self, mark):
        return Message(0, "customer")

    def own_moves(self, index, part):
        onward = Message(index + 1, "customer") if index == 0 else Message(TALLY, "served")
        return [Reply(self.rates[index], part - 1, (onward,))] if part else []

    def receive(self, index, part, content):
        if part == self.rooms[index]:
            return [Reply(1.0, part, (Message(TALLY, ("lost", index)),))]
        return [Reply(1.0, part + 1)]

    def present(self, index, part):
        return part

    def unlimited_queue(self, index, part):
        return part if self.rooms[index] is None else 0


def long_run(chain):
    vector, residual, _ = stationary(chain.links[0].inside, chain.start)
    return LongRun(chain.configs, chain.arrivals, vector, residual)


def test_tallies_give_the_flows_of_two_stations_without_waiting_room():
    # With all rates 1, the states 00, 10, 01 and 11 have weights 2, 3, 2 and 1.
    rules = Tandem(qt.Exponential(rate=1), [1.0, 1.0], [1, 1])
    flows = rules.flows(long_run(chain_of_parts(rules, None)))
    assert flows == pytest.approx({("lost", 0): 4 / 8, ("lost", 1): 1 / 8, "served": 3 / 8})


def test_a_cut_holds_every_unlimited_queue_and_gives_jacksons_product():
    rules = Tandem(qt.Exponential(rate=1), [4.0, 5.0], [None, None])
    found = long_run(chain_of_parts(rules, 30))
    assert len(found.configs) == 31**2
    assert found.mean(rules.counts_in_system(found.configs)) == pytest.approx(1 / 3 + 1 / 4, 1e-12)


@pytest.mark.parametrize(("rooms", "cut"), [([3, 5], None), ([2, None], 4), ([None, None], 3)])
def test_building_by_arrays_gives_the_chain_that_is_built_state_by_state(rooms, cut):
    rules = Tandem(qt.Erlang(stages=3, mean=1), [1.3, 0.7], rooms)
    steps = steps_of(rules.moves, rules.arrive, rules.arrivals)
    plain = explored(rules.start(), rules.arrivals, capped(steps, rules, cut) if cut else steps)
    fast = chain_of_parts(rules, cut)
    assert sorted(fast.configs) == sorted(plain.configs)
    order = [3 * plain.configs.index(config) + n for config in fast.configs for n in range(3)]
    expected = plain.links[0].inside.toarray()[np.ix_(order, order)]
    np.testing.assert_allclose(fast.links[0].inside.toarray(), expected, rtol=1e-15)
    np.testing.assert_allclose(fast.links[0].exits, plain.links[0].exits[order], rtol=1e-15)
    np.testing.assert_array_equal(fast.start, plain.start[order])
