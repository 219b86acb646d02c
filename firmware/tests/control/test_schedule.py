import pytest
from hypothesis import given
from hypothesis import strategies as st

from packfw.control.plan import TICKS
from packfw.control.scheduling import schedule
from packfw.control.scheduling.count import Spread, window_count
from packfw.control.scheduling.schedule import MAX_WEIGHT

weights = st.lists(st.integers(0, MAX_WEIGHT), min_size=1, max_size=100).filter(any)


def plan(weights, total, ticks=TICKS, rule=schedule.chain):
    duty, shift = [0] * len(weights), [0] * len(weights)
    schedule.share(weights, total, ticks, duty)
    rule(duty, ticks, shift)
    return duty, shift


def counts(duty, shift):
    inserted = [0] * TICKS
    for length, start in zip(duty, shift):
        for tick in range(start, start + length):
            inserted[tick % TICKS] += 1
    return set(inserted)


@pytest.mark.parametrize(
    ("charge", "count", "duty", "shift"),
    [  # in 72nds of a period
        ([2, 3, 4, 4, 5, 6], 3, [18, 27, 36, 36, 45, 54], [0, 18, 45, 9, 45, 18]),
        ([2, 3, 4, 4, 5, 6], 4, [24, 36, 48, 48, 60, 72], [0, 24, 60, 36, 12, 0]),
        ([2, 3, 0, 4, 5, 6], 4, [32, 48, 0, 64, 72, 72], [0, 32, 8, 8, 0, 0]),
        ([1, 1, 1, 5, 9], 3, [24, 24, 24, 72, 72], [0, 24, 48, 0, 0]),
    ],
)
def test_worked_examples(charge, count, duty, shift):
    assert plan(charge, count * 72, 72) == (duty, shift)


@given(weights, st.data())
def test_exactly_z_cells_are_in_at_every_tick(weights, data):
    count = data.draw(st.integers(1, sum(map(bool, weights))))
    duty, shift = plan(weights, count * TICKS)
    assert counts(duty, shift) == {count}
    assert all(0 <= d <= (TICKS if w else 0) for d, w in zip(duty, weights))


@given(weights, st.data())
def test_a_fractional_count_uses_only_its_two_neighbours(weights, data):
    total = data.draw(st.integers(TICKS, sum(map(bool, weights)) * TICKS))
    duty, shift = plan(weights, total)
    assert sum(duty) == total
    assert counts(duty, shift) == {total // TICKS, -(-total // TICKS)}


@given(weights, st.data())
def test_unsaturated_duties_follow_their_weights_to_a_tick(weights, data):
    duty, _ = plan(weights, data.draw(st.integers(1, sum(map(bool, weights)))) * TICKS)
    free = [(d, w) for d, w in zip(duty, weights) if d < TICKS and w]
    ticks, weight = sum(d for d, _ in free), sum(w for _, w in free)
    assert all(abs(d - w * ticks / weight) < 2 for d, w in free)


@given(weights, st.data())
def test_covers_agrees_with_counting(weights, data):
    total = data.draw(st.integers(1, min(3, sum(map(bool, weights))))) * TICKS
    duty, shift = plan(weights, total, rule=schedule.spread)
    assert schedule.covers(duty, TICKS, shift) == (0 not in counts(duty, shift))


def test_even_shifts():
    assert plan([1, 2, 3, 4], 2 * TICKS, rule=schedule.spread)[1] == [0, 250, 500, 750]


def spread_of(millivolts):
    spread = Spread()
    spread.cells, spread.total_mv = len(millivolts), sum(millivolts)
    spread.lowest_mv, spread.highest_mv = min(millivolts), max(millivolts)
    return spread


@given(st.lists(st.integers(2500, 4200), min_size=1, max_size=30), st.data())
def test_spread_bounds_every_combination(millivolts, data):
    count = data.draw(st.integers(1, len(millivolts)))
    assert spread_of(millivolts).low(count) <= sum(sorted(millivolts)[:count])
    assert spread_of(millivolts).high(count) >= sum(sorted(millivolts)[-count:])


def test_a_hundred_cells_hold_270_volts_from_64_to_100():
    assert window_count(0, spread_of([4200] * 100), 267_000, 273_000) == 64
    assert window_count(64, spread_of([2700] * 100), 267_000, 273_000) == 100


def test_the_count_goes_up_at_a_lower_voltage_than_it_comes_down():
    def change_mv(count, sweep):
        return next(
            mv for mv in sweep if window_count(count, spread_of([mv] * 6), 10_000, 14_500) != count
        )

    up_mv, down_mv = change_mv(3, range(4200, 3000, -1)), change_mv(4, range(3000, 4200))
    assert down_mv - up_mv > 50
    assert 3 * up_mv > 10_000 and 4 * down_mv < 14_500
