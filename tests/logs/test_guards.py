"""An implausible reading is stopped or warned of, and an ordinary one is not."""

import numpy as np
import pandas as pd
import pytest

from queuetwin.logs.options import LogOptions
from queuetwin.logs.reading import log_of, read_log
from queuetwin.model import InputError


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / f"log{len(list(tmp_path.iterdir()))}.csv").write_text(text)
        return read_log(path, LogOptions(**options))

    return read


def every(seconds, name, values):
    when = pd.date_range("2026-03-02", periods=len(values), freq=f"{seconds}s")
    return pd.DataFrame({"when": when, name: values}).to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (every(900, "y", [4, 9, 2, 7]), 'set count to "y"'),
        (every(1, "Requests", [4, 9, 2, 7]), 'set count to "Requests"'),
        (
            "t\n1970-01-01 00:00\n2026-03-02 09:00\n2026-03-02 09:01\n2026-03-02 09:03\n",
            "line 2 holds '1970",
        ),
        (
            "d,x\n2026-03-02,0:20:00\n2026-03-02,0:10:00\n2026-03-03,0:30:00\n2026-03-03,0:05:00\n",
            r'"d\+x"',
        ),
    ],
)
def test_a_likely_misreading_stops_unless_the_kind_is_given(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
    assert read(text, kind="timestamps").notes[0].startswith("Warning")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2026-03-02\n2026-03-02\n2026-03-03\n", "lack a time of day"),
        ("date\n20260131\n20260131\n20260201\n", "lack a time of day"),
        ("2026-03-02 09:00\n" * 20 + "2026-03-02 09:01\n" * 20, "are likely too coarse"),
        ("d\n3\n99999999\n1\n2\n", "line 3 holds '99999999'"),
        (
            "t\n" + "".join(f"{1.7e9 + t:.0f}\n" for t in (0, 1, 3, 9e6, 9e6 + 2)),
            "separate periods",
        ),
        ("arrival\n850\n855\n900\n905\n", 'set unit to "hhmm"'),
        ("t\n14:00:00\n09:00:00\n11:00:00\n", "look like times of day"),
        ("event,t\nin,1700000000\nout,1700000002\nin,1700000003\n", '"event=in" or "event=out"'),
    ],
)
def test_a_doubt_is_the_first_note(read, text, cause):
    first = read(text).notes[0]
    assert first.startswith("Warning")
    assert cause in first


@pytest.mark.parametrize(
    "text",
    [
        every(600, "talk", [400, 300, 500, 700]),
        every(600, "patient_id", [4, 9, 2, 7]),
        every(600, "x", [1, 2, 3, 4]),
        "t\n0\n100\n200\n300\n",
    ],
)
def test_appointments_are_not_counts(read, text):
    assert read(text).notes[0].startswith("Read 4 timestamps")


def test_bursty_logs_pass():
    rng = np.random.default_rng(1)
    for size in (5, 50, 500):
        for gaps in rng.lognormal(0, 2, (10, size)):
            log = log_of(1.7e9 + gaps.cumsum(), LogOptions())
            assert log.notes[0].startswith("Read")
