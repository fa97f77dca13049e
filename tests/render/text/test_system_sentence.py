import pytest
from sample_results import desk

import queuetwin as qt
from queuetwin.render.text import system_sentence as sentences
from queuetwin.render.text.system_sentence import system_sentence

MINUTE = qt.Exponential(mean=1)


def test_the_system_in_a_sentence():
    assert system_sentence(desk(servers=2, capacity=5)) == (
        "Poisson arrivals at rate 1; 2 servers with exponential service of mean 0.5; "
        "room for 5 in all. The load is 0.25."
    )
    assert "no steady state" in system_sentence(desk(arrivals=qt.Exponential(rate=3)))


@pytest.mark.parametrize(
    ("keys", "clause"),
    [
        ({"patience": qt.Erlang(stages=2, mean=3)}, "Erlang-2 patience of mean 3"),
        ({"servers": 2, "jockeying": True}, "jockeying"),
        ({"servers": 2, "weights": [1, 0.5]}, "weights = [1.0, 0.5]"),
        (
            {"breakdowns": {"up": MINUTE.with_mean(9), "down": MINUTE}},
            "servers down 10% of the time",
        ),
        ({"initial": 1200}, "1,200 present at the start"),
    ],
)
def test_each_further_key_has_a_clause(keys, clause):
    assert f"; {clause}. " in system_sentence(desk(**keys))


def test_a_key_that_the_sentence_does_not_know_is_mentioned():
    class Novel(qt.Station):
        mood: str = "calm"

    keys = {"arrivals": MINUTE, "service": MINUTE, "capacity": 3}
    assert "mood" not in system_sentence(Novel(**keys))
    assert "; mood = 'tense'. " in system_sentence(Novel(**keys, mood="tense"))


def test_so_is_every_key_of_a_kind_of_system_that_it_does_not_know(monkeypatch):
    monkeypatch.delitem(sentences._DESCRIBERS, "token-line")
    line = qt.TokenLine(arrivals=MINUTE, tokens=3, stages=[MINUTE] * 9, waiting_room=0)
    assert system_sentence(line).startswith(
        "A token-line; exponential arrivals of mean 1; tokens = 3; stages = [{'type'"
    )
    assert "...; waiting_room = 0. " in system_sentence(line)
