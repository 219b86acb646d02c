"""Short logs of a DC pack, a bank and an AC pack, two exports, and recordings of one cell."""

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from release_tests.internals import MockPack
from release_tests.release import Release
from switchpack import Event, Gap, LogWriter, Pack, Sample, export_log, load_pack, load_profile


def make_logs(release: Release, scratch: Path) -> None:
    folder = release.folder / "logs"
    folder.mkdir()
    for name, pack, story in (("dc", "plain", _dc), ("bank", "bank", _run), ("ac", "ac", _run)):
        _log(release.pack(pack), scratch / f"{name}.db", story)
        shutil.copy(scratch / f"{name}.db", folder)
    export_log(scratch / "dc.db", folder / "dc.csv", cell=1)
    export_log(scratch / "dc.db", folder / "dc.bdf.csv", cell=1)


def _log(path: Path, to: Path, story: Callable[[Pack], list[Sample]]) -> None:
    """Keeps every event and gap, and the few samples that the story returns."""
    file = load_pack(path)
    heard: list[Sample | Event | Gap] = []
    with MockPack(file).connect() as pack, pack.listen(heard.append):
        samples = story(pack)
        with LogWriter(to, file.text, pack.serial, mock=True) as log:
            for record in heard:
                if record in samples or not isinstance(record, Sample):
                    log.write(record)
            if story is _dc:
                log.write(Gap(samples[1].time_s, samples[2].time_s, 14, "samples lost"))


def _run(pack: Pack) -> list[Sample]:
    pack.start()
    pack.wait(20)
    return [pack.status(), pack.status()]


def _dc(pack: Pack) -> list[Sample]:
    samples = [pack.status(), pack.start()]
    pack.wait(3)
    samples.append(pack.set_output(3, 8.5))
    for defect, cell in (("thermistor_open", 2), ("bus_cable", 3)):
        pack.inject(defect, cell)
        pack.wait(3)
        samples.append(pack.status())
    return [*samples, pack.stop()]


def make_cell_data(release: Release) -> None:
    """A slow discharge, and pulses, of a cell that is an OCV curve behind one RC pair."""
    profile = load_profile("cell.toml", release.folder / "packs")
    pulses = ([2.0] * 6 + [0.0] * 8 + [-1.0] * 2 + [1.0] * 10 + [0.0] * 10) * 8
    (release.folder / "data").mkdir()
    for name, currents_a, step_s in (("slow", [0.1] * 150, 480), ("pulses", pulses, 20)):
        rows, soc, rc_v = ["time_s,current_a,voltage_v,temperature_c"], 1.0, 0.0
        for step, amps in enumerate([0.0, *currents_a]):
            soc -= amps * step_s / 3600 / profile.capacity_ah
            rc_v += (0.01 * amps - rc_v) * (1 - np.exp(-step_s / 30))
            volts = np.interp(soc, profile.soc, profile.ocv_v) - 0.02 * amps - rc_v
            rows.append(f"{step * step_s},{amps:g},{volts:.4f},25")
        (release.folder / "data" / f"{name}.csv").write_text("\n".join([*rows, ""]), "utf-8")
