"""Today's host updates a pack that runs a release, over the bus."""

from pathlib import PurePosixPath
from types import SimpleNamespace

import pytest

from release_tests.command import flashed
from release_tests.internals import MockPack
from release_tests.observe.boards import calibration, stored
from release_tests.released_pack import ReleasedLine
from switchpack import Pack, load_pack, update_pack

BOARDS = {
    "output1": ("output",),
    "module1": ("module", "--cell", 1),
    "module2": ("module", "--cell", 2),
}


def below(disk, folder):
    """Files, and folders as None: even an empty folder hides a module of the same name."""
    start = f"{folder}/"
    return {path.removeprefix(start): data for path, data in disk.items() if path.startswith(start)}


def todays_slots(pack, folder):
    slots = {board: flashed(pack, folder / board, *how) for board, how in BOARDS.items()}
    return {
        board: files
        | {str(top): None for name in files for top in PurePosixPath(name).parents[:-1]}
        for board, files in slots.items()
    }


def changed_pack(release, path, trip_a):
    """The pack that the saved records belong to, with a new setting for every board."""
    text = (release.folder / "saved" / "pack.toml").read_text("utf-8")
    path.write_text(f"{text}\n[limits]\ntrip_a = {trip_a}\n", "utf-8")
    return path


@pytest.fixture(scope="module")
def updated(release, released_environment, tmp_path_factory):
    """The release's relay, installer and loader have taken today's files."""
    folder = tmp_path_factory.mktemp("update")
    path = changed_pack(release, folder / "new.toml", trip_a=4.0)
    line = ReleasedLine(release.folder / "saved" / "pack.toml", released_environment)
    with Pack(line) as pack:
        records = stored(release, "saved/records")
        for board in BOARDS:
            line.call("put", board, {"/state/calibration": records[board]["calibration"]})
        # Module 2 has been updated before, so its spare slot holds the release too.
        old = below(line.call("disk", "module2"), "/slot_a")
        spare = {f"/slot_b/{name}": data for name, data in old.items() if data is not None}
        line.call("put", "module2", spare | {"/slot_b/packfw/gone/gone.mpy": b"M"})
        before = {board: line.call("disk", board) for board in BOARDS}
        result = update_pack(load_pack(path), pack)
        pack.wait(70)  # longer than a trial
        return SimpleNamespace(
            result=result,
            before=before,
            after={board: line.call("disk", board) for board in BOARDS},
            todays=todays_slots(path, folder),
            pack_file=pack.pack_file(),
            started=pack.start(),
        )


def test_each_board_keeps_exactly_todays_files_and_the_pack_starts(updated):
    assert [board.changed for board in updated.result.boards] == [True] * len(BOARDS)
    for board, disk in updated.after.items():
        assert disk["/slot"] == b"1 slot_b\n"
        assert below(disk, "/slot_b") == updated.todays[board]
    assert "trip_a = 4.0" in updated.pack_file
    assert updated.started.output.state == "closed"


def test_the_calibration_the_loader_and_the_old_slot_are_untouched(updated):
    for board, after in updated.after.items():
        before = updated.before[board]
        for path in ("/state/calibration", "/boot.py", "/main.py"):
            assert after[path] == before[path]
        assert below(after, "/slot_a") == below(before, "/slot_a")


def test_the_next_update_leaves_nothing_of_the_release_in_its_slot(release, updated, tmp_path):
    """This time the installer is today's, and the loader is still the release's."""
    mock = MockPack(load_pack(changed_pack(release, tmp_path / "running.toml", trip_a=4.0)))
    for board, disk in updated.after.items():
        mock.boot_from(board, disk)
    path = changed_pack(release, tmp_path / "next.toml", trip_a=3.5)
    with mock.connect() as pack:
        update_pack(load_pack(path), pack)
        assert pack.start().output.state == "closed"

    for board, files in todays_slots(path, tmp_path).items():
        assert mock.disk(board)["/slot"] == b"1 slot_a\n"
        assert below(mock.disk(board), "/slot_a") == files
    calibrations = [calibration(mock, place) for place in range(len(BOARDS))]
    assert calibrations == release.read("recorded/saved_records")["calibration"]
