import math

import numpy as np
import pytest
from sample_results import desk

import queuetwin as qt
from queuetwin.render.text.labels import entry_cell
from queuetwin.render.text.wording import listing, number, with_interval


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1 / 3, "0.333333"),
        (9e-101, "9e-101"),
        (1 - 3e-9, "0.999999997"),
        (1 - 1e-16, "1"),
        (-0.0, "0"),
        (math.inf, "infinite"),
    ],
)
def test_exact_numbers(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("figures", "texts"),
    [
        ((2.00437, 1.99211, 2.01663), ("2.004", "1.992 to 2.017")),
        ((12345.6, 12001.2, 12690.0), ("12350", "12000 to 12690")),
        ((0.0, 0.0, 3.14e-6), ("0", "0 to 3.2e-06")),
        ((1.0, 1 - 1e-9, 1 + 1e-9), ("1", "1 to 1")),
        ((2.0, 1.0, math.inf), ("2", "1 to infinite")),
    ],
)
def test_digits_match_the_interval(figures, texts):
    assert with_interval(*figures) == texts


def test_a_printed_interval_holds_the_true_one_and_little_more():
    rng = np.random.default_rng(1)
    for _ in range(500):
        estimate = rng.normal() * 10.0 ** rng.integers(-120, 120)
        half = abs(estimate) * 10 ** rng.uniform(-7, 2)
        text = with_interval(estimate, estimate - half, estimate + half)[1]
        low, high = map(float, text.split(" to "))
        assert estimate - 1.1 * half <= low <= estimate - half
        assert estimate + half <= high <= estimate + 1.1 * half


def test_listing():
    assert [listing(list(words)) for words in ("a", "ab", "abcdef")] == [
        "a",
        "a and b",
        "a, b, c and 3 more",
    ]


def test_entries_are_named_by_what_was_asked():
    system = desk(ask=qt.Ask(wait_within=[2, 0.5], wait_quantiles=[0.999]))
    assert entry_cell(system, "wait_cdf[1]")[::2] == ("Share who wait at most 0.5", "wait_cdf(0.5)")
    assert entry_cell(system, "wait_quantile[0]").text == "99.9% quantile of the wait"
    assert entry_cell(system, "in_queue_b[3]").text == "P(number waiting = 3), type B"
