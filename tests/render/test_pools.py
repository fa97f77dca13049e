"""How pools, retries and overflow are shown. Values are from Erlang's B formula."""

import pytest

import queuetwin as qt
from queuetwin.render.readings.traffic import flows_of
from queuetwin.render.text.system_sentence import system_sentence

TIME = qt.Exponential(mean=1)
B3, B7 = 0.529661, 0.120519  # at 5 erlangs
FIRST = {"arrivals": qt.Exponential(rate=5), "service": TIME, "servers": 3, "waiting_room": 0}


def rates(network):
    flows = flows_of(network, qt.solve(network).measures)
    return {(flow.source, flow.target, flow.after_failing): flow.rate for flow in flows}


def test_the_overflow_is_what_the_first_lines_refuse():
    second = {"service": TIME, "servers": 4, "waiting_room": 0}
    found = rates(qt.Network(stations={"a": FIRST | {"overflow": "b"}, "b": second}))
    assert found["a", "b", True] == pytest.approx(5 * B3, rel=1e-5)
    assert found["b", "", False] == pytest.approx(5 * (B3 - B7), rel=1e-5)


def test_the_retries_are_what_leaves_the_orbit():
    retry = {"after": qt.Exponential(rate=2), "probability": 0.3}
    network = qt.Network(stations={"a": FIRST | {"retry": retry}})
    assert rates(network)["a", "a", True] == pytest.approx(2 * qt.solve(network)["mean_in_orbit"])


def test_a_pool_has_a_table_and_a_mark_and_can_be_the_bottleneck(tmp_path):
    desk = FIRST | {"servers": "unlimited", "needs": {"agents": 1}}
    solution = qt.solve(qt.Network(stations={"desk": desk}, pools={"agents": 7}))
    text = " ".join(str(solution).split())
    assert f"The bottleneck is the pool agents, with a load of {5 * (1 - B7) / 7:.3f}." in text
    assert f"agents 7 {5 * (1 - B7):.4f}" in text
    solution.report(tmp_path)
    assert "agents: a pool of 7, load 0.63" in next(tmp_path.glob("figures/*network*")).read_text()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"wrap_up": TIME}, "exponential wrap-up of mean 1"),
        ({"setup": {"time": TIME, "keep_warm": 9}}, "switch off when idle for 9"),
        ({"retry": {"after": TIME, "attempts": 3}}, "up to 3 attempts"),
        ({"discipline": "shortest"}, "the shortest work first"),
        ({"arrivals": "always"}, "whenever one can start"),
        ({"pools": {"a": 1, "b": 2}, "needs": [{"a": 1}, {"b": 2}]}, "1 of a or else 2 of b"),
        (
            {"clock": {"interval": 5}, "service": qt.ByInterval(values=[TIME, TIME.with_mean(2)])},
            "service of mean 1 to 2, by interval",
        ),
    ],
)
def test_each_key_is_put_in_words(keys, words):
    assert words in system_sentence(qt.Station(**FIRST | {"waiting_room": 2} | keys))
