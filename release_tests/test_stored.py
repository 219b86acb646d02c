"""What users and boards stored with a release opens whole."""

import json
import sqlite3
from binascii import crc32
from contextlib import closing
from dataclasses import replace

import pytest

from release_tests import internals
from release_tests.compare import losses
from release_tests.internals import MockPack
from release_tests.observe import boards, files
from release_tests.observe.recordings import STORED
from switchpack import Log, LogWriter, load_pack


@pytest.mark.parametrize("part", STORED)
def test_it_gives_the_values_that_the_release_read(release, part, tmp_path):
    lost = losses(release.read(f"recorded/{part}"), STORED[part](release, tmp_path))
    assert not lost, "\n".join(lost)


@pytest.mark.parametrize("name", files.LOGS)
def test_a_log_is_continued_and_keeps_what_it_held(release, name, tmp_path):
    path = files.copy_of_log(release, name, tmp_path)
    with Log(path) as log:
        text, last = log.pack_file, list(log.samples())[-1]
    later = replace(last, time_s=last.time_s + 60, number=last.number + 60)
    with closing(sqlite3.connect(path)) as db:
        (serial,) = db.execute("SELECT value FROM meta WHERE key = 'serial'").fetchone()
    with LogWriter(path, text, serial) as writer:
        writer.write(later)

    with Log(path) as log:
        assert list(log.samples())[-1] == later
    found = files.read_log(path)
    found["samples"].pop()
    assert found["gaps"].pop()["start_s"] == last.time_s
    assert not losses(release.read("recorded/logs")[name], found)


@pytest.mark.parametrize("name", ["plain", "bank", "ac", "curve", "layouts"])
def test_the_firmware_loads_every_setting_of_every_board(release, name):
    for board, stored in boards.stored(release, f"settings/{name}").items():
        for raw in boards.settings_within(stored["settings.json"]):
            written = json.loads(raw)
            written |= {"role": written.get("layout", written["role"]), "checksum": crc32(raw)}
            assert not losses(written, internals.load_settings(raw)), board


@pytest.mark.parametrize("name", ["plain", "bank", "ac", "curve"])
def test_a_pack_runs_on_the_settings_that_the_release_wrote(release, name):
    file = load_pack(release.pack(name))
    mock = MockPack(file)
    stored = boards.stored(release, f"settings/{name}")
    mock.boot_with(stored)
    with mock.connect() as pack:
        pack.start()
        pack.wait(3)
        sample = pack.status()
    asked = json.loads(stored["controller"]["settings.json"])
    assert (sample.state, sample.output.state) == ("running", "closed")
    assert (sample.min_v, sample.max_v) == pytest.approx(
        (asked["min_output_mv"] / 1000, asked["max_output_mv"] / 1000)
    )
    assert [cell.contact for cell in sample.cells] == ["present"] * file.cells
    assert sample.output.current_a > 0.3
