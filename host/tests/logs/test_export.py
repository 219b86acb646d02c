import csv
import json
import sqlite3
import sys
import tracemalloc
from contextlib import closing
from dataclasses import fields

import pytest

from known_logs import START_S, cell, sample, write
from packs import run
from switchpack import CellSample, Event, Gap, InputError, OutputSample, SwitchpackError
from switchpack.analysis.datafile import read_series
from switchpack.link.records import StringSample
from switchpack.logs.export import export_log


@pytest.fixture
def log(tmp_path):
    """Cell 2 is silent in the third sample, and the host's clock is set back in the fourth."""
    records = [
        sample(1, [cell(1), cell(2, current_a=-0.5)]),
        Event(START_S + 70, "fault", "hot", 2, {"temperature_dc": 700}),
        sample(2, [cell(1, capacity_learned=True), cell(2, faults=("hot", "sensor"))]),
        sample(3, [cell(1), CellSample(2, "missing", 0.0, 0.0)]),
        Gap(START_S + 180, START_S + 300, 1, "samples lost"),
        sample(5, [cell(1), cell(2, current_a=0.0)], time_s=START_S - 3000),
    ]
    return write(tmp_path / "run.db", records, names=("Zelle ä", ""))


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_has_every_field_and_leaves_the_unknown_empty(log, tmp_path):
    result = json.loads(run("export", log, "--out", tmp_path / "a.csv", "--json").stdout)
    found = rows(tmp_path / "a.csv")
    assert result["rows"] == len(found) == 8 and "Gaps" in result["notes"][0]
    assert set(found[0]) >= {field.name for field in fields(CellSample)}
    assert [row["elapsed_s"] for row in found[::2]] == ["0.0", "60.0", "120.0", "240.0"]
    assert (found[0]["name"], found[1]["current_a"]) == ("Zelle ä", "-0.5")
    assert (found[3]["faults"], found[5]["voltage_v"]) == ("hot,sensor", "")


def test_parquet_keeps_types_and_nulls(log, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    export_log(log, tmp_path / "a.parquet")
    table = parquet.read_table(tmp_path / "a.parquet")
    assert table["voltage_v"].to_pylist()[4:6] == [4.0, None]
    assert table["capacity_learned"][2].as_py() is True
    assert table.schema.metadata[b"switchpack.format"] == b"1"


@pytest.mark.parametrize(
    ("table", "column", "values"),
    [
        ("samples", "output_terminal_v", ["8.0"] * 4),
        ("events", "details", ['{"temperature_dc": 700}']),
        ("gaps", "missed", ["1"]),
        ("strings", "string", []),
    ],
)
def test_the_other_tables(log, tmp_path, table, column, values):
    export_log(log, tmp_path / "a.csv", table=table)
    assert [row[column] for row in rows(tmp_path / "a.csv")] == values


def test_a_bank_has_a_row_for_each_string(tmp_path):
    outputs = [OutputSample("present", current_a=a, faults=("hot",)) for a in (1.0, 2.0)]
    strings = tuple(StringSample(n, 1, "running", "", "", 1, o) for n, o in enumerate(outputs, 1))
    log = write(tmp_path / "a.db", [sample(1, [cell(1), cell(2)], strings=strings)])
    export_log(log, tmp_path / "a.csv", table="strings")
    found = [(r["output_current_a"], r["output_faults"]) for r in rows(tmp_path / "a.csv")]
    assert found == [("1.0", "hot"), ("2.0", "hot")]


@pytest.mark.parametrize("ending", [".bdf.csv", ".bdf.parquet"])
def test_batterydf_validates_each_cells_file(log, tmp_path, ending):
    bdf = pytest.importorskip("bdf")
    result = export_log(log, tmp_path / f"a{ending}")
    assert result.files == [str(tmp_path / f"a-cell{n}{ending}") for n in (1, 2)]
    for path, length in zip(result.files, (4, 3), strict=True):
        report = bdf.validate(path)
        assert report["ok"] and not report["extras"] and not report["legacy_labels"]
        assert report["time_stats"]["monotonic"] and report["n_rows"] == length


def test_charge_is_positive_in_bdf_and_reads_back_as_it_was(log, tmp_path):
    export_log(log, tmp_path / "a.bdf.csv", cell=2)
    assert [row["Current / A"] for row in rows(tmp_path / "a.bdf.csv")] == ["0.5", "-1.0", "0.0"]
    assert list(read_series(tmp_path / "a.bdf.csv").current_a) == [-0.5, 1.0, 0.0]


def test_names_never_become_formulas(tmp_path):
    names = ("=1+1", " @SUM(A1)", "\t-2", "a;+3", 'x",=1\n', "A-1")
    log = write(tmp_path / "a.db", [sample(1, map(cell, range(1, 7)))], names)
    export_log(log, tmp_path / "a.csv")
    found = [row["name"] for row in rows(tmp_path / "a.csv")]
    assert found == ["'=1+1", " '@SUM(A1)", " '-2", "a;'+3", 'x",=1 ', "A-1"]


def test_nothing_is_replaced_unless_asked(log, tmp_path):
    mine = tmp_path / "a-cell2.bdf"
    mine.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        export_log(log, tmp_path / "a.bdf")
    assert mine.read_text() == "mine" and not (tmp_path / "a-cell1.bdf").exists()
    export_log(log, tmp_path / "a.bdf", overwrite=True)
    assert len(rows(mine)) == 3
    (tmp_path / "same.csv").hardlink_to(log)
    with pytest.raises(InputError, match="the log itself"):
        export_log(log, tmp_path / "same.csv", overwrite=True)


@pytest.mark.parametrize(
    ("cause", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "full"), SwitchpackError)],
)
def test_an_export_that_fails_leaves_the_old_file_and_no_other(log, tmp_path, cause, seen):
    def fail(done):
        raise cause

    (folder := tmp_path / "out").mkdir()
    (folder / "a.csv").write_text("mine")
    with pytest.raises(seen):
        export_log(log, folder / "a.csv", overwrite=True, on_progress=fail)
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.xlsx", {}, "end the name"),
        ("a.csv", {"cell": 3}, "no cell 3"),
        ("a.csv", {"table": "cell"}, "no table"),
        ("a.bdf", {"table": "gaps"}, "whole pack"),
        ("no/a.csv", {}, "cannot write"),
        ("a.parquet", {}, "pip install pyarrow"),
    ],
)
def test_bad_requests_name_the_fix(log, tmp_path, monkeypatch, name, options, message):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=message):
        export_log(log, tmp_path / name, **options)
    assert not list(tmp_path.glob("*a.*")) and not list(tmp_path.glob(".*"))


def test_a_log_that_lacks_rows_is_refused(log, tmp_path):
    with closing(sqlite3.connect(log)) as db, db:
        db.execute("DELETE FROM cells WHERE sample_id = 2 AND cell = 1")
    with pytest.raises(InputError, match="damaged"):
        export_log(log, tmp_path / "a.csv")
    with pytest.raises(InputError, match="no samples"):
        export_log(write(tmp_path / "empty.db", []), tmp_path / "a.csv")


def test_an_export_never_holds_the_whole_log(tmp_path, monkeypatch):
    monkeypatch.setattr("switchpack.logs.export.exporter._BATCH_ROWS", 32)
    cells = [cell(1), cell(2)]
    log = write(tmp_path / "run.db", (sample(n, cells) for n in range(1500)))
    tracemalloc.start()
    export_log(log, tmp_path / "a.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6  # in one batch, it is 3 MB
