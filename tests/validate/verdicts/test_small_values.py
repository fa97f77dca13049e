import pytest
from splitting_study import LOSS, TWO_BUFFERS, rate, single_server, single_server_loss

import queuetwin as qt

BUFFER, EXACT = single_server(26), single_server_loss(26)


def check_of(value, system=BUFFER, **options):
    validation = qt.run_validation(system, formula={LOSS: value}, seed=1, **options)
    return validation, validation.scenarios[0].checks[0]


def test_a_right_small_loss_agrees_to_a_relative_tolerance():
    validation, check = check_of(EXACT)
    assert (validation.verdict, check.by_splitting, check.bound_only) == ("agrees", True, False)
    assert check.tolerance == pytest.approx(0.2 * EXACT)
    assert 0.8 * EXACT <= check.low < check.high <= 1.2 * EXACT
    assert "confirms a loss of 7.45e-09, to within 20%" in " ".join(repr(validation).split())


@pytest.mark.parametrize("factor", [0, 1e-15, 1e-3, 0.5, 2, 100])
def test_a_wrong_small_loss_disagrees_at_any_tolerance(factor):
    assert check_of(factor * EXACT, tolerance=0.5)[0].verdict == "disagrees"


def test_the_loss_of_one_of_two_buffers_is_a_small_loss_too():
    system, name = TWO_BUFFERS, f"{LOSS}_b"
    formula = {name: 2 * qt.solve(system)[name]}
    (check,) = qt.run_validation(system, formula=formula, seed=1).scenarios[0].checks
    assert (check.verdict, check.by_splitting) == ("disagrees", True)


def test_a_loss_far_too_large_is_refuted_by_a_bound():
    _, check = check_of(1e-9, single_server(200))
    assert (check.verdict, check.low) == ("disagrees", 0)
    assert single_server_loss(200) < check.high < 1e-9


@pytest.mark.parametrize(("claimed", "verdict"), [(EXACT, "agrees"), (2 * EXACT, "disagrees")])
def test_a_claim_with_no_exact_value_is_checked_by_splitting(claimed, verdict):
    system = BUFFER.replace(claims={LOSS: f"{claimed:.2e}"})
    validation = qt.run_validation(system, formula={"utilization": 0.5}, tolerance=0.1, seed=1)
    (claim,) = validation.scenarios[0].claims
    assert (validation.verdict, claim.verdict, claim.by_splitting) == (verdict, verdict, True)


def test_a_loss_that_the_plain_run_resolves_is_not_split():
    validation, check = check_of(single_server_loss(7), single_server(7), arrivals=500_000)
    assert (check.verdict, check.by_splitting, check.bound_only) == ("agrees", False, False)
    assert check.tolerance == pytest.approx(0.2 * check.exact)
    assert validation.scenarios[0].simulations[0].splitting_events == 0


def test_other_small_values_are_marked_and_counted_apart():
    validation = qt.run_validation(BUFFER, tolerance=0.2, seed=1)
    record = validation.to_dict()["scenarios"][0]
    marked = {check["measure"] for check in record["checks"] if check["bound_only"]}
    assert {"in_system[25]", "in_queue[24]"} <= marked
    assert marked.isdisjoint({LOSS, "in_system[3]", "mean_wait"})
    assert record["bound_only_count"] == len(marked)
    text = " ".join(repr(validation).split())
    assert f"in {record['check_count'] - len(marked)} checks" in text
    assert f"{len(marked)} further checks show only that a value is small" in text


@pytest.mark.parametrize(
    ("system", "options"),
    [(BUFFER, {"engine": "simpy", "tolerance": 0.2}), (single_server(200), {})],
)
def test_a_loss_beyond_splitting_is_only_bounded(system, options):
    validation, check = check_of(single_server_loss(system.capacity), system, **options)
    assert (check.verdict, check.bound_only, check.by_splitting) == ("agrees", True, False)
    assert "agrees, bound only" in repr(validation)


def test_a_loss_that_the_rules_fix_is_no_bound():
    _, check = check_of(0, qt.Station(arrivals=rate(1), service=rate(2)))
    assert (check.verdict, check.bound_only) == ("agrees", False)


def test_a_short_fixed_run_leaves_splitting_room_but_not_without_end():
    assert check_of(2 * EXACT, arrivals=100_000)[0].verdict == "disagrees"
    slow = single_server(300, arrivals=rate(0.9))
    validation, check = check_of(
        single_server_loss(300, 0.9), slow, arrivals=1_000_000, tolerance=0.3
    )
    assert (check.verdict, check.bound_only, check.by_splitting) == ("agrees", True, False)
    assert "5,000,000 arrivals allowed" in " ".join(validation.notes)


def test_a_loss_behind_a_deep_valley_is_not_refuted_by_the_way_to_it():
    """The counts on the way have chances of 1e-8, but a full group holds the server for long."""
    service = qt.ByGroupSize(first_rate=5, last_rate=1e-5)
    system = qt.Station(arrivals=rate(1), service=service, group={}, waiting_room=60)
    assert check_of(qt.solve(system)[LOSS], system, arrivals=200_000)[1].verdict != "disagrees"
