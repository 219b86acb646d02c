"""`switchpack replay`, and the estimator's accuracy on measured cycles."""

import csv
import json
from dataclasses import replace
from math import nan, sin
from pathlib import Path

import pytest

from packs import run
from switchpack import InputError
from switchpack.analysis.datafile import Series
from switchpack.analysis.equivalent_circuit import Cell
from switchpack.analysis.replay import replay
from switchpack.config.cell_profile import load_profile
from tools.studies.score_estimator import score

NCA = load_profile("nca", Path())


def drive(ambient_c=25.0):
    cell = Cell(NCA, NCA.capacity_ah, 1.0, ambient_c=ambient_c)
    series = Series([], [], [], [], [])
    for second in range(1500):
        amps = 1.5 + 1.5 * sin(second / 2) if second else 0.0
        cell.advance(amps, amps * amps, 1.0)
        volts, ah = cell.emf_v - amps * cell.r0_ohm, (1 - cell.soc) * NCA.capacity_ah
        for column, value in zip(
            [*vars(series).values()][:5], (second, amps, volts, cell.temperature_c, ah), strict=True
        ):
            column.append(value)
    return series


@pytest.mark.parametrize("start", [0.0, 0.3])
def test_measured_cycles_are_tracked_from_degraded_readings(data_dir, start):
    def error(chemistry, name):
        return score(data_dir, chemistry, name, start).rms_error

    assert error("nca", "25c_la92") <= 0.007
    assert sum(error("nca", f"{t}c_la92") for t in ("10", "0", "m10")) / 3 <= 0.02
    assert error("lfp", "25c_udds") <= (0.05 if start else 0.02)


def test_the_ah_column_never_reaches_the_estimator():
    series = drive()
    scored, blind = replay(series, NCA), replay(replace(series, ah=None), NCA)
    assert [row.soc for row in scored.rows] == [row.soc for row in blind.rows]
    assert scored.rms_error < 0.005 and blind.rms_error is None


def test_a_missing_temperature_is_judged_from_the_resistance():
    result = replay(replace(drive(0.0), temperature_c=None), NCA, start_fraction=0.3)
    assert result.rms_error < 0.02 < result.counting_rms_error


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"voltage_v": [12.0] * 1500}, {}, "does not suit"),
        ({"temperature_c": [298.0] * 1500}, {}, "temperature"),
        ({"ah": [0.0] * 1500}, {"start_fraction": 0.3}, "no net charge"),
        ({}, {"current_gain": nan}, "current_gain"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, options, cause):
    with pytest.raises(InputError, match=cause):
        replay(replace(drive(), **changes), NCA, **options)


def test_the_command_writes_a_row_for_each_row_and_spares_other_files(tmp_path):
    data, out, series = tmp_path / "drive.csv", tmp_path / "soc.csv", drive()
    rows = zip(series.time_s, series.current_a, series.voltage_v, series.ah, strict=True)
    text = "time_s,current_a,voltage_v,temperature_c,ah\n"
    text += "".join(f"{t},{a},{v},,{ah}\n" for t, a, v, ah in rows)
    data.write_text(text)

    summary = json.loads(run("replay", data, "--profile", "nca", "--out", out, "--json").stdout)

    written = list(csv.DictReader(out.read_text().splitlines()))
    assert [float(row["time_s"]) for row in written] == series.time_s
    assert float(written[-1]["soc"]) == pytest.approx(1 - series.ah[-1] / 2.997, abs=0.01)
    assert summary["rows"] == 1500 and summary["rms_error"] < 0.01
    assert run("replay", data, "--profile", "nca", "--out", data).returncode == 2
    assert data.read_text() == text
