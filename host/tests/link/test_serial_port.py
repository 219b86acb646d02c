"""The host against `switchpack mock`, through real pyserial."""

import json
import os
import sys
import time

import pytest

from packs import run
from switchpack import InputError, Log, Pack, PackError

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)


def read(path, part):
    try:
        with Log(path) as log:
            return list(getattr(log, part)())
    except InputError:
        return []


@pytest.mark.parametrize("way", ["port", "url"])
def test_start_status_and_stop(serve, way):
    port = serve()[1][way]
    assert run("start", "--port", port).stdout.startswith("Pack running")
    status = json.loads(run("status", "--port", port, "--json").stdout)
    assert 10 < status["output"]["terminal_v"] < 14.5 and len(status["cells"]) == 6
    assert "Output open" in run("stop", "--port", port).stdout


def test_a_with_block_stops_the_pack_that_it_started(serve):
    port = serve()[1]["port"]
    with pytest.raises(ZeroDivisionError), Pack.connect(port) as pack:
        pack.start()
        time.sleep(4)  # longer than the hold, which the client renews by itself
        assert pack.status().state == "running"
        raise ZeroDivisionError
    with Pack.connect(port) as pack:
        assert pack.status().reason == "requested"


@posix
def test_stop_works_while_a_logger_has_the_port_and_kill_9_loses_nothing(serve, spawn, tmp_path):
    port, path = serve()[1]["port"], tmp_path / "run.db"
    logger = spawn("log", path, "--port", port)
    until(lambda: read(path, "samples"))
    assert run("start", "--port", port).returncode == 0
    assert run("stop", "--port", port).returncode == 0
    killed_s = time.time()
    logger.kill()
    logger.wait()
    with Log(path) as log:
        samples = list(log.samples())
        assert "capacity_ah" in log.pack_file and "mock" not in log.pack_file
        assert not log.gaps()
    assert [s.number for s in samples] == list(range(samples[0].number, samples[-1].number + 1))
    assert any(sample.state == "running" for sample in samples)
    assert samples[-1].time_s > killed_s - 1


@posix
def test_a_port_that_drops_is_reopened_and_the_gap_recorded(serve, spawn, tmp_path):
    port, path = tmp_path / "tty", tmp_path / "run.db"
    server, _ = serve("--link", port)
    logger = spawn("log", path, "--port", port)
    until(lambda: len(read(path, "samples")) > 30)
    server.terminate()
    server.wait()
    serve("--link", port)
    until(lambda: read(path, "gaps"))
    until(lambda: read(path, "samples")[-1].time_s > read(path, "gaps")[0].end_s)
    logger.terminate()
    assert logger.wait() == 0
    assert [e.name for e in read(path, "events") if e.kind == "link"] == ["lost", "reopened"]


@posix
def test_a_silent_port_is_a_clear_error():
    master, slave = os.openpty()
    with pytest.raises(PackError, match="No controller answered"):
        Pack.connect(os.ttyname(slave), timeout_s=0.3)
    os.close(master)
    os.close(slave)
