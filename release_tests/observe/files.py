"""What is read from the pack files, profiles, bench file, logs and exports of a release."""

import csv
import json
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow.parquet  # type: ignore[import-untyped]

from release_tests import internals
from release_tests.command import flashed
from release_tests.release import Release
from switchpack import Log, export_log, load_bench, load_pack, load_profile, read_series

PROFILES = ("cell.toml", "cell-fewest-keys.toml")
_OF_THE_CELL = {"time": "elapsed_s", "current": "current_a", "voltage": "voltage_v"}
LOGS = ("dc", "bank", "ac")
# A pack, a role and flags that suit each board profile.
_BOARDS: dict[str, list[tuple[Any, ...]]] = {
    "every-pin": [("bank", "output", "--string", 2), ("ac", "output"), ("bank", "controller")],
    "adc": [("plain", "module", "--cell", 1)],
    "group": [("groups", "module", "--cell", 1)],
    "candidate": [("leaderless", "module", "--cell", 1)],
}


def pack_paths(release: Release) -> list[Path]:
    paths = sorted((release.folder / "packs").glob("*.toml"))
    return [path for path in paths if path.name not in PROFILES]


def pack_files(release: Release, folder: Path) -> dict[str, Any]:
    """Every key with its value or default. A built-in profile's limits are held too."""
    packs = {path.name: load_pack(path) for path in pack_paths(release)}
    return {
        name: internals.pack_tables(pack).model_dump() | {"(limits)": internals.pack_limits(pack)}
        for name, pack in packs.items()
    }


def cell_profiles(release: Release, folder: Path) -> dict[str, Any]:
    return {name: load_profile(name, release.folder / "packs").model_dump() for name in PROFILES}


def board_profiles(release: Release, folder: Path) -> dict[str, Any]:
    """The pins that a board is given when it is flashed with each profile."""
    found = {}
    for name, uses in _BOARDS.items():
        board = ("--board", release.folder / "boards" / f"{name}.toml")
        for pack, role, *options in uses:
            key = f"{name}, as {role} of {pack}"
            slot = flashed(release.pack(pack), folder / key, role, *options, *board)
            found[key] = json.loads(slot["board.json"])
    return found


def bench_file(release: Release, folder: Path) -> dict[str, Any]:
    return load_bench(release.folder / "bench.toml").model_dump()


def logs(release: Release, folder: Path) -> dict[str, Any]:
    return {name: read_log(copy_of_log(release, name, folder)) for name in LOGS}


def exports(release: Release, folder: Path) -> dict[str, Any]:
    """The columns and values of each table, exported from the release's logs."""
    dc, bank = (copy_of_log(release, name, folder) for name in ("dc", "bank"))
    found: dict[str, Any] = {}
    for table in ("cells", "samples", "events", "gaps", "strings"):
        export_log(bank if table == "strings" else dc, folder / f"{table}.csv", table=table)
        found[f"{table}.csv"] = _columns(folder / f"{table}.csv")
    export_log(dc, folder / "cell.bdf.csv", cell=1)
    export_log(dc, folder / "cells.parquet")
    schema = pyarrow.parquet.read_schema(folder / "cells.parquet")
    return found | {
        "cell.bdf.csv": _columns(folder / "cell.bdf.csv"),
        "cells.parquet": {field.name: str(field.type) for field in schema},
        "cells.parquet metadata": {
            key.decode(): value.decode()
            for key, value in schema.metadata.items()
            if key.startswith(b"switchpack")
        },
    }


def series(release: Release, folder: Path) -> dict[str, Any]:
    """A release's log and exports, as the input of `fit`, `replay` and `knees`."""
    stored = release.folder / "logs"
    found = {
        "dc.db": read_series(copy_of_log(release, "dc", folder), cell=1),
        "dc.csv": read_series(stored / "dc.csv", columns=_OF_THE_CELL),
        "dc.bdf.csv": read_series(stored / "dc.bdf.csv"),
    }
    keys = ("time_s", "current_a", "voltage_v", "temperature_c")
    return {name: {key: getattr(each, key) for key in keys} for name, each in found.items()}


def copy_of_log(release: Release, name: str, folder: Path) -> Path:
    """Even a reader makes files beside a log."""
    return Path(shutil.copy(release.folder / "logs" / f"{name}.db", folder))


def read_log(path: Path) -> dict[str, Any]:
    with Log(path) as log:
        return {
            "pack_file": log.pack_file,
            "is_mock": log.is_mock,
            "samples": [asdict(sample) | {"mode": sample.mode} for sample in log.samples()],
            "events": [asdict(event) for event in log.events()],
            "gaps": [asdict(gap) for gap in log.gaps()],
        }


def _columns(path: Path) -> dict[str, list[str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {name: values for name, *values in zip(*csv.reader(file), strict=True)}
