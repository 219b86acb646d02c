"""How long a log of 16 cells at 1 Hz takes to open in the dashboard: 24 hours, and 240.

The time runs from starting `switchpack dashboard LOG` until Chromium, already open, has drawn the
cells and the whole history. The logs repeat an hour of a mock pack, and take 2.5 GB of temporary
disk. Exits 1 if a target is missed.
"""

import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from playwright.sync_api import Browser

from switchpack import parse_pack, simulate
from tools.support import chromium

CELLS = 16
ROUNDS = 5


def first_hour(path: Path) -> None:
    cells = "".join(f"[[cell]]\ncapacity_ah = {2 + i % 7 / 4}\n" for i in range(CELLS))
    text = f'profile = "nca"\n[output]\nmin_v = 32\nmax_v = 46\n{cells}[mock]\nload_a = 2\n'
    simulate(parse_pack(text), hours=1, log=path)


def repeat(source: Path, path: Path, times: int) -> int:
    """Writes `source` so many times over, end to end. Returns the count of samples."""
    shutil.copy(source, path)
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        db.execute("ATTACH ? AS part", (str(source),))
        rows, length_s = db.execute(
            "SELECT max(id), max(time_s) - min(time_s) + 1 FROM samples"
        ).fetchone()
        for turn in range(1, times):
            later = f"time_s + {turn * length_s}"
            for table, moved in {
                "samples": {"id": f"id + {turn * rows}", "time_s": later},
                "cells": {"sample_id": f"sample_id + {turn * rows}"},
                "events": {"id": "NULL", "time_s": later},
            }.items():
                names = [row[1] for row in db.execute(f"PRAGMA table_info({table})")]
                values = ", ".join(moved.get(name, name) for name in names)
                db.execute(f"INSERT INTO {table} SELECT {values} FROM part.{table}")
        db.execute("PRAGMA main.journal_mode = WAL")
        return int(rows * times)


def open_s(browser: Browser, path: Path) -> tuple[float, float]:
    """The whole time, and the part of it before the command printed its address."""
    command = [sys.executable, "-m", "switchpack", "dashboard", str(path), "--json"]
    with browser.new_page() as page:
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout
                url = json.loads(process.stdout.readline())["url"]
                ready_s = time.perf_counter() - started
                page.goto(url, wait_until="commit")
                page.wait_for_selector(f"body:has(#cell-{CELLS}):has(#history .line)")
                return time.perf_counter() - started, ready_s
            finally:
                process.terminate()


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, chromium.launch() as browser:
        hour, day, ten = (Path(folder, f"{name}.db") for name in ("hour", "day", "ten"))
        first_hour(hour)
        samples = {day: repeat(hour, day, 24), ten: repeat(hour, ten, 240)}
        rounds = [{path: open_s(browser, path) for path in samples} for _ in range(ROUNDS)]
        middle = {path: sorted(each[path] for each in rounds)[ROUNDS // 2] for path in samples}
        for path, (whole_s, ready_s) in middle.items():
            print(
                f"{samples[path]} samples, {path.stat().st_size / 1e6:.0f} MB: {whole_s:.2f} s, "
                f"of which {ready_s:.2f} s to start the command (median of {ROUNDS})"
            )
    day_s, growth = middle[day][0], middle[ten][0] / middle[day][0]
    print(f"24 hours open in {day_s:.2f} s (≤ 2), and ten times the log in {growth:.1f} times that")
    return int(day_s > 2 or growth > 10)


if __name__ == "__main__":
    sys.exit(main())
