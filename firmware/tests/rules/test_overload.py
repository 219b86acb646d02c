"""How time over a rating adds up: here 125% of 1 A, for the 10 s of a module's overload."""

import pytest

from packfw.control.protection.overload import Overload, RatedCurrent


def ms_left(*history):
    """After these currents and times, how long a bare overload takes to trip."""
    overload = Overload(10_000, 1000, 125)
    assert not any(overload.is_spent(ma, ms) for ma, ms in history)
    return next(ms for ms in range(1, 20_000) if overload.is_spent(1251, 1))


@pytest.mark.parametrize(
    ("ma", "ms"), [(1250, 0), (1251, 1000), (3250, 1000), (3253, 1001), (7250, 3000)]
)
def test_a_second_over_the_threshold_counts_in_full_and_faster_from_two_ratings_over(ma, ms):
    assert ms_left((ma, 1000)) == 10_000 - ms


@pytest.mark.parametrize(
    ("ma", "ms"), [(1250, 0), (1247, 1), (0, 625), (-750, 1000), (-5000, 1000)]
)
def test_a_second_under_it_is_given_back_in_proportion_and_never_faster(ma, ms):
    assert ms_left((1251, 4000), (ma, 1000)) == 6000 + ms


def test_a_long_rest_earns_no_credit():
    assert ms_left((1251, 100), (0, 60_000)) == 10_000


def test_one_reading_is_never_more_than_half_of_the_time():
    assert ms_left((30_000, 60_000)) == 5000


def test_it_is_spent_only_while_the_overload_lasts():
    overload = Overload(10_000, 1001, 125)
    spent = [overload.is_spent(ma, 4000) for ma in (1252, 1252, 1252, 1251, 1252)]
    assert spent == [False, False, True, False, True]


@pytest.mark.parametrize("ma", [1251, 3253, 30_000])
def test_it_keeps_to_integers_which_cost_a_board_no_memory(ma):
    overload = Overload(10_000, 1000, 125)
    overload.is_spent(ma, 1000)
    assert isinstance(overload.held_ms, int)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("ma", "overdrawn"), [(35_200, False), (35_201, True)])
def test_a_string_with_no_ratings_is_held_to_those_of_32_a(sign, ma, overdrawn):
    rated = RatedCurrent({})
    assert [rated.is_overdrawn(sign * ma, 7500) for _ in range(2)] == [False, overdrawn]


def test_a_rest_gives_time_back_to_both_of_a_string_s_ratings():
    rated = RatedCurrent({"discharge_ma": 1000, "charge_ma": 1000})
    history = [(1101, 7000), (-1101, 3500), (0, 60_000), (1101, 7500), (1101, 7499), (1101, 1)]
    assert [rated.is_overdrawn(ma, ms) for ma, ms in history] == [False] * 5 + [True]
