import copy
import pickle

import pytest

import queuetwin as qt


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda line: pickle.loads(pickle.dumps(line))])
def test_a_long_line_can_be_copied_and_sent_to_a_worker(copied):
    service = qt.Exponential(rate=2)
    stations = {f"s{n}": {"service": service, "next": f"s{n + 1}"} for n in range(600)}
    stations["s0"]["arrivals"] = qt.Exponential(rate=1)
    line = qt.Network(stations=stations | {"s600": {"service": service}})
    twin = copied(line)
    assert twin == line
    assert len(twin.routing().visits) == 601
