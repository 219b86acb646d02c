"""Today's commands operate a pack that still runs a release."""

import pytest

from release_tests.command import run, served
from switchpack import Log


def test_it_is_started_read_logged_and_stopped(release, released_environment, tmp_path):
    with served(release.pack("plain"), released_environment) as mock:
        port = ("--port", mock["url"])
        assert run("start", *port)["state"] == "running"
        logged = run("log", tmp_path / "run.db", "--duration", 1, *port)
        status = run("status", *port)
        stopped = run("stop", *port)

    assert status["output"]["current_a"] == pytest.approx(1.0, abs=0.1)
    assert [cell["soc"] for cell in status["cells"]] == pytest.approx([0.7, 0.6, 0.8], abs=0.05)
    assert len(status["health"]) == 3 and not status["problems"]
    assert (stopped["state"], stopped["output"]["state"]) == ("stopped", "open")
    with Log(tmp_path / "run.db") as log:
        assert [sample.state for sample in log.samples()] == ["running"] * logged["samples"] != []
        assert "Grün, from a drill" in log.pack_file
