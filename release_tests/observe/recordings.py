"""Everything that is recorded from a release, by the name of its file in `recorded/`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from release_tests.observe import boards, dashboard, files, hil, mqtt, names, printed, python_api
from release_tests.release import Release

Observer = Callable[[Release, Path], dict[str, Any]]

# What a program can use.
SURFACE: dict[str, Observer] = {
    "python_api": lambda *_: python_api.package(),
    "emulator_api": lambda *_: python_api.emulator(),
    "hil_helpers": lambda *_: python_api.hil_helpers(),
    "hil_plugin": hil.plugin,
    "flags": lambda *_: names.commands(),
    "examples": lambda *_: names.examples(),
    "defects": lambda *_: names.defects(),
    "json_without_a_pack": printed.without_a_pack,
    "json_with_a_pack": printed.with_a_pack,
    "json_that_takes_time": printed.that_take_time,
    "json_of_demo": printed.demo,
    "json_of_fit": printed.fit,
    "exports": files.exports,
    "dashboard": dashboard.routes,
    "mqtt": mqtt.messages,
}

# What is read from the things that a user has stored.
STORED: dict[str, Observer] = {
    "pack_files": files.pack_files,
    "cell_profiles": files.cell_profiles,
    "board_profiles": files.board_profiles,
    "bench_file": files.bench_file,
    "logs": files.logs,
    "series": files.series,
    "saved_records": boards.saved_records,
    "circuitpython_records": boards.circuitpython_records,
}
