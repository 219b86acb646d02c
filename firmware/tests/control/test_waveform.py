from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from packfw.control.waveform.ladder import LOAD_ONE, Cells, Ladder
from packfw.control.waveform.search import Search
from packfw.control.waveform.shape import FULL, Shape, count_peaks
from packfw.wire.frames import MAX_WINDOWS


def unloaded(emf_mv, charge):
    return Cells(emf_mv, [0] * len(emf_mv), charge, 0, 0)


def search(cells, rms_mv, factor=100, pwm=False, shape=None):
    found = Search(cells, shape or Shape(), rms_mv, factor, pwm)
    for _ in found.steps:
        pass
    return found


def rebuilt(windows, values):
    half = np.zeros(1000)
    for value, pairs in zip(values, windows, strict=True):
        for shift, duty in zip(pairs[::2], pairs[1::2], strict=True):
            half[shift : shift + duty] += value
    return half


def distortion(half):
    harmonics = np.abs(np.fft.rfft(np.concatenate((half, -half))))
    return np.linalg.norm(harmonics[2:51]) / harmonics[1]


def rungs(cells, factor):
    ladder = Ladder(cells, factor)
    for _ in ladder.build(10**6, 2):
        pass
    inserted = set()
    return ladder, [frozenset(inserted := inserted ^ set(move)) for move in ladder.moves]


def random_cells(rng, count):
    low = rng.randrange(3300, 4180)
    high = min(4200, low + rng.choice((1, 100, 900)))
    emf_mv = [rng.randrange(low, high) for _ in range(count)]
    return unloaded(emf_mv, [rng.randrange(1000, 1000 + rng.choice((30, 2000))) for _ in emf_mv])


@pytest.mark.parametrize(("count", "expected"), [(8, 0.039), (16, 0.0107), (32, 0.0036)])
def test_equal_cells_give_the_known_distortion_of_nearest_level_switching(count, expected):
    shape = Shape()
    found = search(unloaded([3600] * count, [1] * count), 3600 * count * shape.rms // FULL)
    assert distortion(rebuilt(found.windows, [3600] * count)) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("count", "rms_mv", "pwm", "most"),
    [(16, 36_000, False, 0.02), (16, 36_000, True, 0.005), (100, 230_000, False, 0.005)],
)
def test_unequal_cells_make_a_clean_sine_of_the_right_size(count, rms_mv, pwm, most):
    rng = Random(count)
    for _ in range(60):
        cells = random_cells(rng, count)
        half = rebuilt(
            search(cells, rms_mv, rng.choice((0, 100, 10**5)), pwm).windows, cells.emf_mv
        )
        assert distortion(half) <= most
        assert np.sqrt(np.mean(half**2)) == pytest.approx(rms_mv, rel=0.005)


@pytest.mark.parametrize("factor", [0, 100, 3000, 10**5])
def test_no_rung_leaves_a_swap_for_the_rule_to_make(factor):
    rng = Random(factor)
    for _ in range(100):
        cells = random_cells(rng, 10)
        volts, charge = cells.emf_mv, cells.charge
        ladder, inserted = rungs(cells, factor)
        assert ladder.levels_mv[1:] == [sum(volts[i] for i in used) for used in inserted]
        for used in inserted:
            for x, y in ((x, y) for x in used for y in set(range(10)) - used):
                assert charge[y] - charge[x] <= factor * abs(volts[x] - volts[y]) / 1000


def test_a_large_factor_trades_balance_for_nearness():
    cells = unloaded([3000, 4200, 3300, 3900], [2000, 1900, 1800, 1700])

    def miss(levels):
        return np.abs(np.arange(14_400)[:, None] - levels).min(axis=1).mean()

    balanced, near = rungs(cells, 0), rungs(cells, 10**5)
    assert balanced[1] == [{0}, {0, 1}, {0, 1, 2}, {0, 1, 2, 3}]
    assert miss(near[0].levels_mv) < 0.8 * miss(balanced[0].levels_mv)


@pytest.mark.parametrize("pwm", [False, True])
@pytest.mark.parametrize(
    "points", [None, [FULL, FULL], [0, FULL, FULL, FULL, 0], [0, FULL], [FULL, 500, FULL, 0]]
)
def test_a_few_cells_give_any_shape_its_rms(points, pwm):
    cells, shape = unloaded([3600, 4100, 3900, 3500] * 2, list(range(500, 508))), Shape(points)
    for rms_mv in range(6000, 16_000, 130):
        half = rebuilt(search(cells, rms_mv, 100, pwm, shape).windows, cells.emf_mv)
        if pwm:  # its carrier is the filter's to remove
            half = np.fft.irfft(np.fft.rfft(half)[:21], 1000)
        assert np.sqrt(np.mean(half**2)) == pytest.approx(rms_mv, rel=0.015 if pwm else 0.003)


def test_the_amplitude_holds_under_load():
    cells = Cells([3700] * 16, [400] * 16, list(range(1, 17)), 1300, LOAD_ONE // 10)
    windows = search(cells, 36_000).windows
    ohm = rebuilt(windows, [0.04] * 16) + 0.13
    volts = rebuilt(windows, [3.7] * 16) * 10 / (10 + ohm)
    assert np.sqrt(np.mean(volts**2)) == pytest.approx(36, rel=0.005)


@given(
    points=st.lists(st.integers(0, FULL), min_size=1, max_size=14),
    cells=st.lists(
        st.tuples(st.integers(2500, 4200), st.integers(0, 300)), min_size=1, max_size=20
    ),
    share=st.floats(0.1, 1.2),
    factor=st.sampled_from((0, 10**5)),
    pwm=st.booleans(),
)
def test_any_table_fits_the_windows_that_a_cell_has(points, cells, share, factor, pwm):
    points.insert(len(points) // 2, FULL)
    if count_peaks(points) > MAX_WINDOWS:
        with pytest.raises(ValueError, match="points"):
            Shape(points)
        return
    shape, (emf_mv, charge) = Shape(points), map(list, zip(*cells, strict=True))
    rms_mv = int(share * sum(emf_mv) * shape.rms / FULL)
    found = search(unloaded(emf_mv, charge), rms_mv, factor, pwm, shape)
    for pairs, held in zip(found.windows, charge, strict=True):
        assert len(pairs) <= (2 * MAX_WINDOWS if held else 0)
        spans = zip(pairs[::2], pairs[1::2], strict=True)
        edges = [tick for shift, duty in spans for tick in (shift, shift + duty)]
        assert edges == sorted(set(edges)) and all(0 <= tick <= 1000 for tick in edges)
