"""The terminal view."""

import io
import re
import sys

import pytest
from rich.console import Console

from packs import make_pack, running
from switchpack import connect_mock
from switchpack.views.monitor import monitor_pack, render
from switchpack.views.watch import Watch


def view_of(pack):
    watch = Watch(pack)
    watch.take(pack.status())
    return watch.view()


def test_it_shows_each_cell_and_what_to_do_about_a_fault():
    _, pack = running()
    pack.inject("hot_cell", 3)
    pack.wait(5)
    text = render(view_of(pack), 80, 24).plain
    assert "RUNNING" in text and "Limits: discharge" in text
    assert re.search(r"^! +3 bypassed +3\.\d{3} .* (69|70)\.\d .* 0% hot$", text, re.M)
    assert len(re.findall(r"^ +\d switching", text, re.M)) == 5
    assert "It returns when it has cooled" in text


@pytest.mark.parametrize(("width", "height"), [(80, 24), (80, 48), (40, 24), (200, 60)])
def test_a_hundred_cells_fit_the_window_and_each_has_its_turn(width, height):
    _, pack = running([2.5] * 100, output={"min_v": 200, "max_v": 240})
    for cell in range(91, 101):
        pack.inject("hot_cell", cell)
    pack.wait(3)
    view, seen = view_of(pack), {}
    for page in range(20):
        text = render(view, width, height, page).plain
        assert len(text.splitlines()) <= height and max(map(len, text.splitlines())) <= width
        seen |= dict(re.findall(r"(\d+)([ !]) \d\.\d{3} ", text))
    assert ("page turns" in text) == (height < 48)
    assert seen == {str(cell): "!" if cell > 90 else " " for cell in range(1, 101)}


def test_a_name_cannot_drive_the_terminal():
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=True, _environ={"TERM": "xterm"})
    with connect_mock(make_pack(name="[red]\x1b]0;title\x07")) as pack:
        monitor_pack(pack, seconds=1, console=console)
    assert "[red]?]0;title?" in screen.getvalue()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_lost_port_is_shown_and_a_replugged_one_resumes(serve, spawn, tmp_path):
    port = tmp_path / "tty"
    server, _ = serve("--link", port)
    lines = spawn("monitor", "--port", port, "--duration", 60).stdout
    assert "STOPPED" in next(lines)
    server.terminate()
    server.wait()
    assert any(line.startswith("LINK LOST. The port is gone") for line in lines)
    serve("--link", port, name="Flashed again")
    assert any("Flashed again" in line for line in lines)
