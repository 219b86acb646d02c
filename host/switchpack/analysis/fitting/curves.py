"""Capacity, open-circuit voltage and hysteresis, from slow discharges and charges."""

from dataclasses import dataclass

import numpy as np

from switchpack.analysis.fitting.runs import Array, Run

# A leg with this many rests of this length is a stepped test, and its rests are its curve.
_LEAST_RESTS = 8
_LEAST_REST_S = 600.0


@dataclass(frozen=True)
class Curves:
    """What the slow tests give, on the profile's grid."""

    soc: Array
    capacity_ah: float
    ocv_v: Array
    hysteresis_v: Array
    # With both branches measured the curves stand and the span is fitted. With one, the span
    # is assumed and the voltage fit may shift the OCV between its ends.
    assumed_span_soc: float | None


@dataclass(frozen=True)
class Leg:
    """A stretch of one run in which the current flows one way, or rests."""

    run: Run
    moved_ah: float
    soc: Array  # rising, as if the leg ran between empty and full
    voltage_v: Array
    c_rate: float  # at those voltages: 0 for a stepped test
    before_v: float  # in the rests on either side, where there are any
    after_v: float

    def on(self, grid: Array) -> Array:
        return np.array(np.interp(grid, self.soc, self.voltage_v))


def longest_leg(run: Run, discharge: bool) -> Leg | None:
    way = 1.0 if discharge else -1.0
    amps, count_ah = way * run.current_a, way * run.ah
    moved = np.abs(amps) * run.dt_s
    if not moved.any():
        return None
    # The mean current by charge: a meter's offset during long rests hardly counts.
    resting_a = 0.05 * float(np.average(np.abs(amps), weights=moved))
    flowing = np.flatnonzero(np.abs(amps) > resting_a)
    stretches = np.split(flowing, np.flatnonzero(np.diff(amps[flowing] > 0)) + 1)
    rows = max(stretches, key=lambda rows: count_ah[rows[-1]] - count_ah[max(rows[0] - 1, 0)])
    before = max(rows[0] - 1, 0)
    after = min(flowing[flowing > rows[-1]], default=len(amps)) - 1
    moved_ah = float(count_ah[min(rows[-1] + 1, after)] - count_ah[before])
    if amps[rows[0]] < 0 or moved_ah <= 0:
        return None
    c_rate = float(np.median(amps[rows])) / moved_ah
    time_s = np.cumsum(run.dt_s)
    rest_ends = rows[1:] - 1
    rested = rest_ends[time_s[rest_ends] - time_s[rows[:-1]] >= _LEAST_REST_S]
    if len(rested) >= _LEAST_RESTS:
        rows, c_rate = np.array([before, *rested, after]), 0.0
    done = (count_ah[rows] - count_ah[before]) / moved_ah
    soc = 1.0 - done if discharge else done
    order = np.argsort(soc)
    before_v, after_v = run.voltage_v[[before, after]].tolist()
    return Leg(run, moved_ah, soc[order], run.voltage_v[rows][order], c_rate, before_v, after_v)


def from_discharge(down: Leg, grid: Array, hysteresis_v: Array, span_soc: float) -> Curves:
    """One branch says nothing about the other, so the hysteresis is given."""
    ocv_v = down.on(grid) + hysteresis_v
    ocv_v[[0, -1]] = down.after_v, down.before_v
    return Curves(grid, down.moved_ah, ocv_v, hysteresis_v, span_soc)


def from_both(down: Leg, up: Leg, grid: Array) -> Curves:
    low_v, high_v = down.on(grid), up.on(grid)
    ocv_v, hysteresis_v = (high_v + low_v) / 2, np.maximum(high_v - low_v, 0.0) / 2
    ocv_v[[0, -1]] = down.after_v, down.before_v
    # Near the ends the legs part through slow diffusion, which a rest undoes.
    plateau = (grid >= 0.1) & (grid <= 0.95)
    hysteresis_v = np.minimum(hysteresis_v, hysteresis_v[plateau].max())
    hysteresis_v[[0, -1]] = 0.0
    return Curves(grid, down.moved_ah, ocv_v, hysteresis_v, assumed_span_soc=None)
