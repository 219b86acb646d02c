"""Reads the measured data behind the built-in profiles, and takes its open-circuit curves."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from switchpack.analysis.datafile import read_series
from switchpack.analysis.fitting.curves import Curves, Leg, from_both, from_discharge, longest_leg
from switchpack.analysis.fitting.runs import Array, Run, as_run
from switchpack.errors import InputError

PREFIX = {"nca": "pan18650pf", "lfp": "a123"}
# Scored only: nothing is fitted or tuned on these.
HELD_OUT = {"nca": ("25c_la92", "10c_la92", "0c_la92", "m10c_la92"), "lfp": ("25c_udds",)}


def read_run(data_dir: Path, chemistry: str, name: str) -> Run:
    """Read a file such as `25c_hppc`. Blank temperatures become the chamber's."""
    path = data_dir / chemistry / f"{PREFIX[chemistry]}_{name}.csv"
    chamber_c = float(name.split("c_")[0].replace("m", "-"))
    return as_run(name, read_series(path, need=("voltage_v", "ah")), chamber_c)


def nca_curves(data_dir: Path, grid: Array) -> Curves:
    """The C/20 charge leg stops short of full, so the hysteresis is assumed."""
    down = _leg(read_run(data_dir, "nca", "25c_ocv_c20"), discharge=True)
    hysteresis_v = np.interp(grid, [0.0, 0.05, 0.9, 1.0], [0.0, 0.005, 0.005, 0.0])
    return from_discharge(down, grid, hysteresis_v, span_soc=0.1)


def lfp_curves(data_dir: Path, grid: Array) -> Curves:
    down = _leg(read_run(data_dir, "lfp", "25c_ocv_discharge"), discharge=True)
    up = _leg(read_run(data_dir, "lfp", "25c_ocv_charge"), discharge=False)
    # A full cell's voltage sinks for hours, so take a short rest and a long one.
    full_v = (read_run(data_dir, "lfp", "25c_dyn").voltage_v[0] + down.run.voltage_v[0]) / 2
    return from_both(replace(down, before_v=full_v), up, grid)


def _leg(run: Run, discharge: bool) -> Leg:
    leg = longest_leg(run, discharge)
    if leg is None:
        raise InputError(f"{run.name}: holds no {'discharge' if discharge else 'charge'}")
    return leg
