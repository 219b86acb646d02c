import json
import subprocess
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from packs import command, pack_text
from switchpack.flash import discover, one_board, uf2


@pytest.fixture
def spawn():
    """Starts switchpack commands in the background, and kills them after the test."""
    started = []

    def start(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command(*arguments), **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def serve(spawn, tmp_path):
    """Starts `switchpack mock`. Returns the process and its {"port", "url"}."""

    def start(*options, **tables):
        (tmp_path / "served.toml").write_text(pack_text(control_hz=10, **tables))
        process = spawn("mock", tmp_path / "served.toml", "--json", *options)
        return process, json.loads(process.stdout.readline())

    return start


@pytest.fixture
def usb(monkeypatch):
    """The fake boards that are plugged in, by port."""
    boards = {}

    def repl(port):
        board = boards[port]
        return nullcontext(SimpleNamespace(run=board.interpreter(), restart=board.restart))

    monkeypatch.delenv("SWITCHPACK_PORT", raising=False)
    monkeypatch.setattr(one_board, "Repl", repl)
    monkeypatch.setattr(discover, "Repl", repl)
    monkeypatch.setattr(discover, "usb_boards", lambda: list(boards))
    monkeypatch.setattr(discover, "ask_controller", lambda port: None)
    monkeypatch.setattr(uf2, "_drives", list)
    return boards


@pytest.fixture
def flash(usb):
    def flash_fake(board, rated, *arguments, **options):
        usb["id:01"] = board
        return one_board.flash_board(rated, "id:01", *arguments, **options)

    return flash_fake
