"""The keys that each command prints with --json, and the columns of the files that it writes."""

import csv
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from release_tests.command import run, served
from release_tests.compare import keys_of
from release_tests.release import Release
from switchpack import Pack

_PLANS = (
    "schedule --charge 2,3,4 --count 2",
    "limits --ocv 3.7 --voltage 3.6 --current 1 --r1 0.03 --r2 0.02 --v-min 3 --v-max 4.2",
    "parallel --voltage 12,12.1 --resistance 0.2,0.2 --allowed-a 3 --drive-a 2",
    "wave hil-ac",
    "charge curve --start-v 10.5",
)


def without_a_pack(release: Release, folder: Path) -> dict[str, Any]:
    log, data = folder / "dc.db", release.folder / "data" / "pulses.csv"
    shutil.copy(release.folder / "logs" / log.name, log)
    profile = release.folder / "packs" / "cell.toml"
    trace, simulated, replayed = folder / "trace.csv", folder / "new.db", folder / "replay.csv"
    pack = release.pack("plain")
    printed = {f"plan {words.split()[0]}": run("plan", *words.split()) for words in _PLANS}
    printed |= {
        "examples": run("examples"),
        "examples NAME": run("examples", "bench", folder / "copy.toml"),
        "simulate": run("simulate", pack, "--hours", 0.005, "--trace", trace, "--log", simulated),
        "simulate, AC": run("simulate", release.pack("ac"), "--hours", 0.001),
        "flash --to-folder": run("flash", pack, "--role", "output", "--to-folder", folder / "new"),
        "report": run("report", log),
        "report, whole run": _report_of_a_whole_run(release, folder),
        "export": run("export", log, "--out", folder / "dc.csv"),
        "dashboard": run("dashboard", log, "--duration", 0),
        "replay": run("replay", data, "--profile", profile, "--out", replayed),
        "knees": run("knees", data, "--profile", profile),
    }
    columns = {
        "trace": _header(trace),
        "replay --out": _header(replayed),
        "log": _tables(simulated),
    }
    return _keys(printed) | {"columns": columns}


def with_a_pack(release: Release, folder: Path) -> dict[str, Any]:
    with served(release.pack("plain")) as mock:

        def ask(*arguments: object) -> Any:
            return run(*arguments, "--port", mock["url"])

        with Pack.connect(mock["url"], timeout_s=60) as pack:  # so that there is a fault to show
            pack.inject("thermistor_open", 3)
            next(record for record in pack.records(60) if getattr(record, "kind", "") == "fault")
        printed = {
            "mock": mock,
            "scan": ask("scan"),
            "calibrate --show": ask("calibrate", "--show"),
            "exclude": ask("exclude", 3),
            "start": ask("start"),
            "status": ask("status"),
            "monitor": ask("monitor"),
            "log": ask("log", folder / "live.db", "--duration", 0.2),
            "mode": ask("mode", "dc", "--min-v", 3, "--max-v", 8),
            "stop": ask("stop"),
            "clear": ask("clear"),
        }
    return _keys(printed)


def that_take_time(release: Release, folder: Path) -> dict[str, Any]:
    pack = release.pack("plain")
    with served(pack) as mock:
        port = ("--port", mock["url"])
        printed = {
            "flash --via-controller": run("flash", pack, "--via-controller", *port),
            "calibrate": run("calibrate", "--cell", 1, "--volts", 3.87, *port),
            "charge": run("charge", "--duration", 0, *port),
        }
    return _keys(printed)


def demo(release: Release, folder: Path) -> dict[str, Any]:
    return _keys({"demo": run("demo", "--out", folder / "demo.png")})


def fit(release: Release, folder: Path) -> dict[str, Any]:
    data = release.folder / "data"
    files = ("--ocv", data / "slow.csv", "--drive", data / "pulses.csv")
    return _keys({"fit": run("fit", *files, "--chemistry", "lfp", "--out", folder / "fit.toml")})


def _report_of_a_whole_run(release: Release, folder: Path) -> Any:
    """Only this has a gain to report."""
    run("simulate", release.pack("small"), "--log", folder / "whole.db")
    return run("report", folder / "whole.db")


def _keys(printed: dict[str, Any]) -> dict[str, Any]:
    return {command: keys_of(document) for command, document in printed.items()}


def _header(path: Path) -> dict[str, int]:
    """Each column's place, since scripts also read these files by position."""
    with path.open(encoding="utf-8", newline="") as file:
        return {name: place for place, name in enumerate(next(csv.reader(file)))}


def _tables(log: Path) -> dict[str, Any]:
    with closing(sqlite3.connect(log)) as db:
        names = [name for (name,) in db.execute("SELECT name FROM sqlite_master")]
        tables = {
            name: {column[1]: column[2] for column in db.execute(f"PRAGMA table_info({name})")}
            for name in names
        }
        return {name: columns for name, columns in tables.items() if columns} | {
            "meta keys": {key: True for (key,) in db.execute("SELECT key FROM meta")},
            "application_id": db.execute("PRAGMA application_id").fetchone()[0],
        }
