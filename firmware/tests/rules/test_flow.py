"""The direction of a current, from a sensor that resolves 1 mA, and a count of 600 mAs."""

import pytest

from packfw.control.current import CHARGE, DISCHARGE
from packfw.control.flow import Flow

either_way = pytest.mark.parametrize(("sign", "way"), [(1, DISCHARGE), (-1, CHARGE)])


def flow(step_ua=1000):
    return Flow(step_ua, 600)


def seconds_until_counted(flow, ma, way, most=1000):
    for second in range(1, most):
        flow.update(ma, 1000)
        if flow.counted == way:
            return second
    return None


def test_a_new_count_knows_nothing_and_expects_a_discharge():
    new = flow()
    assert (new.direction, new.counted, new.seen, new.net_ma) == (DISCHARGE, 0, 0, 0)


@either_way
@pytest.mark.parametrize(("ma", "seconds"), [(10, None), (11, 600), (25, 40), (310, 2)])
def test_any_current_beyond_the_sensor_s_doubt_is_counted_in_the_end(sign, way, ma, seconds):
    counter = flow()
    for idle_ms in (None, 60_000, None):
        assert seconds_until_counted(counter, sign * ma, way) == seconds
        counter.reset(0)
        if idle_ms:
            counter.update(0, idle_ms)


@either_way
def test_one_reading_gives_at_most_two_thirds_of_the_count_and_takes_as_much(sign, way):
    counter = flow()
    counter.update(sign * 30_000, 60_000)
    assert (counter.counted, counter.seen) == (0, way)
    assert seconds_until_counted(counter, sign * 11, way) == 200
    counter.update(-sign * 30_000, 60_000)
    assert (counter.counted, counter.direction) == (0, way)
    assert seconds_until_counted(counter, sign * 11, way) == 400


@either_way
def test_a_direction_stands_until_the_other_is_counted(sign, way):
    counter = flow()
    counter.reset(3 - way)
    assert (counter.direction, counter.counted, counter.seen) == (3 - way,) * 3
    counter.update(-sign * 10, 1000)
    assert counter.counted == 3 - way
    counter.update(0, 1000)
    assert (counter.direction, counter.counted) == (3 - way, 0)
    counter.reset(0)
    assert (counter.direction, counter.counted, counter.seen) == (3 - way, 0, 0)
    counter.reset(3 - way)
    assert (seconds_until_counted(counter, sign * 25, way), counter.direction) == (40, way)


@pytest.mark.parametrize(("step_ua", "doubt_ma"), [(100, 10), (1000, 10), (5000, 50)])
def test_the_doubt_is_ten_of_the_sensor_s_steps_until_it_is_zeroed(step_ua, doubt_ma):
    counter = flow(step_ua)
    counter.zero(doubt_ma + 1)
    counter.update(0, 1000)
    assert (counter.doubt_ma, counter.net_ma) == (doubt_ma, 0)
    counter.zero(-doubt_ma)
    counter.update(0, 1000)
    assert (counter.doubt_ma, counter.net_ma) == pytest.approx((0.4 * doubt_ma, doubt_ma))


@pytest.mark.parametrize(("zeros", "doubt_ma"), [(4, 2.5), (64, 1.375), (100, 1.375)])
def test_zeroing_shrinks_the_doubt_towards_one_step(zeros, doubt_ma):
    counter = flow()
    for _ in range(zeros):
        counter.zero(0)
    assert counter.doubt_ma == pytest.approx(doubt_ma)


def test_the_offset_is_the_mean_of_the_zeros_and_is_not_counted():
    counter = flow()
    for ma in (-9, -5, -7, -7):
        counter.zero(ma)
    assert seconds_until_counted(counter, -7, CHARGE) is None
    assert seconds_until_counted(counter, -2, DISCHARGE) == 240


@either_way
@pytest.mark.parametrize(("ma", "seen"), [(10, False), (11, True)])
def test_a_current_is_seen_once_it_is_beyond_the_doubt(sign, way, ma, seen):
    for stale_ma in (0, -500):
        counter = flow()
        if stale_ma:
            counter.update(stale_ma, 100)
            counter.reset(0)
        counter.update(sign * ma, 100)
        assert counter.seen == way * seen


@either_way
@pytest.mark.parametrize(
    ("ma", "ms", "seen"), [(12, 10_000, False), (12, 10_010, True), (13, 1, True)]
)
def test_a_change_of_up_to_six_steps_is_smoothed_over_5_s(sign, way, ma, ms, seen):
    counter = flow(step_ua=2000)
    counter.zero(0)  # which leaves a doubt of 8 mA, or two thirds of 12
    counter.reset(0)
    counter.update(sign * ma, ms)
    assert counter.seen == way * seen


def test_a_coarser_count_keeps_more_steps_in_doubt():
    counter = Flow(2000, 600, 4)
    counter.zero(0)
    assert counter.doubt_ma == 14


@either_way
@pytest.mark.parametrize(("ma", "net_ma"), [(100, 95), (101, 101)])
def test_beside_50_steps_in_the_counted_direction_the_offset_is_not_worked_out(
    sign, way, ma, net_ma
):
    counter = flow(step_ua=2000)
    counter.zero(sign * 5)
    seconds_until_counted(counter, sign * 1000, way)
    counter.update(sign * ma, 1000)
    assert (counter.net_ma, counter.seen, counter.counted) == (sign * net_ma, way, way)
    counter.update(-sign * 1000, 1000)
    assert (counter.seen, counter.counted) == (3 - way, 0)
