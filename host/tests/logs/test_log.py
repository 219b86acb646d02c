import sqlite3

import pytest

from packs import connect, running
from switchpack import Event, Gap, InputError, Log, LogWriter, Sample


def record(path, pack, seconds):
    with LogWriter(path, "pack text", pack.serial) as writer:
        records = list(pack.records(seconds))
        for item in records:
            writer.write(item)
    return records


def test_what_is_read_is_what_was_written(tmp_path):
    world, pack = running()
    world.modules[1].connected = False
    world.modules[2].probe.stuck = 65535
    records = record(tmp_path / "a ?#%.db", pack, 6)
    with Log(tmp_path / "a ?#%.db") as log:
        samples = list(log.samples())
        assert samples == [r for r in records if isinstance(r, Sample)]
        assert log.events() == [r for r in records if isinstance(r, Event)] != []
    assert samples[-1].cells[1].voltage_v is None
    assert samples[-1].cells[2].temperature_c is None


def test_continuing_a_log_records_the_pause_as_a_gap(tmp_path):
    _, pack = connect()
    record(tmp_path / "a.db", pack, 3)
    pack.wait(10)
    record(tmp_path / "a.db", pack, 3)
    with Log(tmp_path / "a.db") as log:
        (gap,) = log.gaps()
    assert gap.end_s - gap.start_s == pytest.approx(10, abs=2)


def test_a_controller_restart_is_a_gap_and_an_event():
    world, pack = running()
    world.controller.boot()
    records = list(pack.records(4))
    assert [r.reason for r in records if isinstance(r, Gap)] == ["controller restarted"]
    assert any(isinstance(r, Event) and r.kind == "boot" for r in records)


def test_events_that_the_link_lost_are_fetched():
    world, pack = running()
    pack.wait(2)
    world.cells[0].temperature_c = world.cells[0].ambient_c = 70
    world.run(4)
    world.controller.usb.to_host.clear()
    assert any(isinstance(r, Event) and (r.name, r.cell) == ("hot", 1) for r in pack.records(3))


def test_other_files_are_refused_and_left_alone(tmp_path):
    (tmp_path / "notes.db").write_text("not a database" * 50)
    LogWriter(tmp_path / "other.db", "another pack").close()
    LogWriter(tmp_path / "newer.db", "pack text").close()
    sqlite3.connect(tmp_path / "newer.db").execute("PRAGMA user_version = 99").connection.close()
    for name, message in (
        ("notes", "not a switchpack log"),
        ("other", "another"),
        ("newer", "newer"),
    ):
        path = tmp_path / f"{name}.db"
        before = path.read_bytes()
        with pytest.raises(InputError, match=message):
            LogWriter(path, "pack text")
        assert path.read_bytes() == before
