"""Fits the mock cell's equivalent circuit and its heating to pulse or drive runs."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from switchpack.analysis.equivalent_circuit import REFERENCE_K, ZERO_C_K
from switchpack.analysis.fitting import solvers
from switchpack.analysis.fitting.curves import Curves
from switchpack.analysis.fitting.runs import Array, Run, rms
from switchpack.config.cell_profile import MIN_OCV_STEP_V

# Resistances bend only at these points, which keeps them from following one cycle's noise.
KNOTS = np.array([0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0])
# The voltage error that a volt between the OCV shifts of neighbouring points is worth.
OCV_SMOOTHING = 0.2
ROWS_PER_RUN = 4000


@dataclass(frozen=True)
class Tuning:
    soc_range: tuple[float, float]  # of the rows in the fit
    # The voltage error that an ohm between neighbouring knots is worth, for R0, R1 and R2.
    smoothing_a: tuple[float, float, float]
    least_ohm: float = 0.0005
    activations_k: tuple[float, float] | None = None  # held at these, if they are not to be fitted


@dataclass(frozen=True)
class Circuit:
    """The dynamics are tau1, tau2, the two activation temperatures and the hysteresis span."""

    curves: Curves
    dynamics: Array
    ohms: Array  # R0, R1 and R2 on the grid
    ocv_v: Array

    def profile_keys(self) -> dict[str, Any]:
        """Its part of a profile, rounded."""
        tau1_s, tau2_s, r0_k, rc_k, span_soc = self.dynamics.tolist()
        r0_ohm, r1_ohm, r2_ohm = self.ohms.round(4 if self.ohms[0].min() > 0.005 else 6).tolist()
        return {
            "capacity_ah": round(self.curves.capacity_ah, 3),
            "tau1_s": round(tau1_s, 1),
            "tau2_s": round(tau2_s),
            "r0_activation_k": round(r0_k, -1),
            "rc_activation_k": round(rc_k, -1),
            "hysteresis_span_soc": round(span_soc, 3),
            "soc": self.curves.soc.tolist(),
            "ocv_v": self.ocv_v.round(4).tolist(),
            "hysteresis_v": self.curves.hysteresis_v.round(4).tolist(),
            "r0_ohm": r0_ohm,
            "r1_ohm": r1_ohm,
            "r2_ohm": r2_ohm,
        }


@dataclass(frozen=True)
class Heating:
    k_per_w: float
    tau_s: float
    unexplained: float  # the RMS error, over the RMS rise

    def profile_keys(self) -> dict[str, Any]:
        return {"thermal_k_per_w": round(self.k_per_w, 2), "thermal_tau_s": round(self.tau_s)}


def _hats(soc: Array, knots: Array) -> Array:
    """The matrix that interpolates values at `knots` onto `soc`."""
    return np.column_stack([np.interp(soc, knots, unit) for unit in np.eye(len(knots))])


def _lag(values: Array, dt_s: Array, tau_s: float, state: float = 0.0) -> Array:
    steps = zip(values.tolist(), np.exp(-dt_s / tau_s).tolist(), strict=True)
    return np.array([state := value + (state - value) * decay for value, decay in steps])


def _branch(soc: Array, span_soc: float) -> Array:
    state, moves = 0.0, (np.diff(soc, prepend=soc[0]) * 2 / span_soc).tolist()
    return np.array([state := max(-1.0, min(1.0, state + move)) for move in moves])


class _Drive:
    """A run's currents through R0, R1 and R2. Most trials change neither time constant."""

    def __init__(self, run: Run, capacity_ah: float) -> None:
        self.run, self.soc = run, run.soc(capacity_ah)
        self.branch = lru_cache(2)(partial(_branch, self.soc))
        self._lagged = lru_cache(4)(partial(_lag, run.current_a, run.dt_s))
        self._cold = 1 / (run.temperature_c + ZERO_C_K) - 1 / REFERENCE_K

    def resistors(self, dynamics: Array) -> list[tuple[Array, Array]]:
        """For each: its current, and its ratio to its value at 25 °C."""
        tau1_s, tau2_s, r0_k, rc_k = dynamics[:4]
        rc_ratio = np.exp(rc_k * self._cold)
        return [
            (self.run.current_a, np.exp(r0_k * self._cold)),
            (self._lagged(tau1_s), rc_ratio),
            (self._lagged(tau2_s), rc_ratio),
        ]


class _VoltageFit:
    """Given the dynamics, voltage is linear in the resistances and the OCV shift."""

    def __init__(self, curves: Curves, weighted: list[tuple[Run, float]], tuning: Tuning) -> None:
        self.curves, grid = curves, curves.soc
        self.shifted = slice(1, -1) if curves.assumed_span_soc else slice(0, 0)
        self.samples = []
        for run, weight in weighted:
            drive = _Drive(run, curves.capacity_ah)
            low, high = tuning.soc_range
            rows = np.flatnonzero((drive.soc >= low) & (drive.soc <= high))
            # A seeded draw, since a fixed stride would beat against periodic pulses.
            rows = np.random.default_rng(0).permutation(rows)[:ROWS_PER_RUN]
            # Pulses logged at 10 Hz count by their duration.
            share = np.minimum(run.dt_s[rows], 1.0)
            scale = weight * np.sqrt(share / (share.sum() or 1.0))
            hats = _hats(drive.soc[rows], grid), _hats(drive.soc[rows], KNOTS)
            self.samples.append((drive, rows, scale, *hats))
        ohm_steps = np.kron(np.diag(tuning.smoothing_a), np.diff(np.eye(len(KNOTS)), axis=0))
        shift_steps = OCV_SMOOTHING * np.diff(np.eye(len(grid)), axis=0)[:, self.shifted]
        self.penalty = np.vstack(
            [
                np.pad(ohm_steps, ((0, 0), (0, shift_steps.shape[1]))),
                np.pad(shift_steps, ((0, 0), (ohm_steps.shape[1], 0))),
            ]
        )
        is_ohm = np.arange(self.penalty.shape[1]) < 3 * len(KNOTS)
        self.lowest = np.where(is_ohm, tuning.least_ohm, -np.inf)

    def solve(self, dynamics: Array) -> tuple[Array, Array]:
        """Return the linear parameters and the weighted residuals."""
        blocks, targets = [self.penalty], [np.zeros(len(self.penalty))]
        for drive, rows, scale, on_grid, on_knots in self.samples:
            branch = drive.branch(dynamics[4])[rows]
            rested_v = on_grid @ self.curves.ocv_v + branch * (on_grid @ self.curves.hysteresis_v)
            drops = [-on_knots * (i * ratio)[rows, None] for i, ratio in drive.resistors(dynamics)]
            blocks.append(np.hstack([*drops, on_grid[:, self.shifted]]) * scale[:, None])
            targets.append((drive.run.voltage_v[rows] - rested_v) * scale)
        matrix, target = np.vstack(blocks), np.concatenate(targets)
        linear = solvers.linear(matrix, target, self.lowest)
        return linear, matrix @ linear - target


def fit_circuit(curves: Curves, weighted: list[tuple[Run, float]], tuning: Tuning) -> Circuit:
    problem = _VoltageFit(curves, weighted, tuning)
    start = np.array([10.0, 200.0, 2500.0, 3000.0, 0.1])
    # Left free, the slow pair grows into a second OCV curve that takes hours to relax.
    bounds = np.array([[1.0, 40.0, 500.0, 500.0, 0.01], [35.0, 600.0, 9000.0, 9000.0, 0.5]])
    if tuning.activations_k:
        bounds[:, 2:4] = tuning.activations_k
    if curves.assumed_span_soc:
        bounds[:, 4] = curves.assumed_span_soc
    dynamics = solvers.nonlinear(lambda x: problem.solve(x)[1], start, bounds[0], bounds[1])
    ohms, shift_v = np.split(problem.solve(dynamics)[0], [3 * len(KNOTS)])
    ocv_v = curves.ocv_v.copy()
    ocv_v[problem.shifted] += shift_v
    for point in range(1, len(ocv_v)):
        ocv_v[point] = max(ocv_v[point], ocv_v[point - 1] + 1.2 * MIN_OCV_STEP_V)
    return Circuit(curves, dynamics, ohms.reshape(3, -1) @ _hats(curves.soc, KNOTS).T, ocv_v)


def fit_heating(circuit: Circuit, runs: list[Run]) -> Heating:
    """What turns the circuit's heat into the can's rise. Each run must start at ambient."""
    heats_w = []
    for run in runs:
        drive = _Drive(run, circuit.curves.capacity_ah)
        ohms = (np.interp(drive.soc, circuit.curves.soc, table) for table in circuit.ohms)
        resistors = zip(ohms, drive.resistors(circuit.dynamics), strict=True)
        heats_w.append(sum(r * ratio * i**2 for r, (i, ratio) in resistors))

    def errors_k(thermal: Array) -> Array:
        parts = []
        for run, heat_w in zip(runs, heats_w, strict=True):
            rise_k = run.temperature_c - run.temperature_c[0]
            error_k = _lag(heat_w * thermal[0], run.dt_s, thermal[1]) - rise_k
            parts.append(error_k / np.sqrt(len(error_k)))
        return np.concatenate(parts)

    start, low, high = np.array([[5.0, 400.0], [0.05, 10.0], [200.0, 20_000.0]])
    best = solvers.nonlinear(errors_k, start, low, high)
    unexplained = rms(errors_k(best)) / rms(errors_k(np.array([0.0, 1.0])))
    return Heating(float(best[0]), float(best[1]), unexplained)
