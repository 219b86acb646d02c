"""A full disk, an interrupted or doubled logger, and what the analysis commands make of logs."""

import sys
from contextlib import contextmanager
from dataclasses import replace

import pytest

from known_logs import cell, sample, write
from packs import make_pack, running
from switchpack import InputError, Log, LogWriter, Pack, PackError, simulate
from switchpack.analysis.datafile import read_series
from switchpack.analysis.fitting.measurements import Measurement
from switchpack.analysis.fitting.own_cell import fit_profile
from switchpack.analysis.replay import replay
from switchpack.mock.line import MockLine
from switchpack.mock.world import World

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")


@contextmanager
def room_for(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def stored(path):
    with Log(path) as log:
        return list(log.samples())


@posix
def test_a_full_disk_ends_the_log_and_not_the_run(tmp_path):
    _, pack = running()
    path, written = tmp_path / "run.db", []
    with (
        room_for(200_000),
        pytest.raises(PackError, match=r"free space.*is safe"),
        LogWriter(path, "") as writer,
    ):
        for _ in range(1000):
            writer.write(latest := pack.status())
            written.append(latest)
    assert stored(path) == written != []
    with LogWriter(path, "") as writer:
        writer.write(latest := pack.status())
    assert stored(path) == [*written, latest] and latest.state == "running"


@posix
def test_a_finished_log_is_read_on_a_full_disk(tmp_path):
    path = write(tmp_path / "run.db", [sample(1, [cell(1)])])
    with room_for(0):
        found = stored(path)
    assert len(found) == 1


def test_ctrl_c_leaves_no_half_sample(tmp_path):
    def interrupted():
        yield cell(1)
        raise KeyboardInterrupt

    whole = sample(1, [cell(1), cell(2)])
    with pytest.raises(KeyboardInterrupt), LogWriter(tmp_path / "run.db", "") as writer:
        writer.write(whole)
        writer.write(replace(whole, cells=interrupted()))
    assert stored(tmp_path / "run.db") == [whole]


def test_of_two_loggers_on_one_file_one_gives_up(tmp_path):
    samples = [sample(n, [cell(1)]) for n in (1, 2)]
    with LogWriter(tmp_path / "run.db", "") as first, LogWriter(tmp_path / "run.db", "") as second:
        first.write(samples[0])
        with pytest.raises(PackError, match="another program"):
            second.write(samples[0])
        first.write(samples[1])
    assert stored(tmp_path / "run.db") == samples


def test_a_restarted_logger_stores_each_event_once(tmp_path):
    line = MockLine(World(make_pack()))
    pack = Pack(line)
    pack.start(keep_running=True)
    for _ in range(2):
        with LogWriter(tmp_path / "run.db", "") as writer:
            for record in Pack(line).records(4):
                writer.write(record)
        pack.stop()
    with Log(tmp_path / "run.db") as log:
        names = [event.name for event in log.events()]
    assert names.count("running") == names.count("stopped") == 1


def test_a_log_that_was_cut_short_is_called_damaged(tmp_path):
    path = write(tmp_path / "run.db", (sample(n, [cell(1)]) for n in range(200)))
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match="damaged"):
        stored(path)


def test_a_cell_is_fitted_and_replayed_from_its_own_logs(tmp_path):
    (tmp_path / "steps.csv").write_text(
        "time_s,current_a\n" + "".join(f"{t},{(0, 3, 3, 1)[t // 40]}\n" for t in range(160))
    )
    measured = {}
    for name, hz, load, hours in (
        ("slow", 0.1, {"load_a": 0.75}, None),
        ("drive", 0.5, {"load_file": str(tmp_path / "steps.csv")}, 0.4),
    ):
        only = [{"capacity_ah": 2.9, "mock": {"capacity_ah": 2.5}}]
        pack = make_pack(cell=only, output={"min_v": 2.0, "max_v": 4.4}, control_hz=hz, mock=load)
        truth = simulate(pack, hours=hours, log=tmp_path / f"{name}.db")
        series = read_series(tmp_path / f"{name}.db", need=("voltage_v",))
        measured[name] = Measurement(name, series, None, None)
    profile = fit_profile([measured["slow"]], [measured["drive"]], chemistry="nca").profile
    assert profile.capacity_ah == pytest.approx(2.5, rel=0.05)
    last = replay(measured["drive"].series, profile).rows[-1]
    assert last.soc == pytest.approx(truth.cells[0].end_soc, abs=0.03)
