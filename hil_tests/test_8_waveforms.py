"""Waveforms, on a pack whose file asks for one. The mock for them is `--pack hil-ac`.

A bench load takes only one polarity, so current flows here only while the bridge stays positive.
"""

import pytest

from packfw.control.waveform.shape import Shape
from switchpack import PackError
from switchpack.config.tables.wave import table_points
from switchpack.hil.checks import mean

AMPLITUDE = 0.03  # a staircase's mean is not quite its shape's


@pytest.fixture
def rms_v(rig, request):
    """The pack file's amplitude. Its mode is put back after the test."""
    output, wave = rig.file.table.output, rig.file.table.wave
    if output.mode == "dc":
        pytest.skip('needs a pack file with a waveform, such as mode = "ac"')
    if wave.transformer_ratio:
        pytest.skip("needs a pack with no transformer, which DC would saturate")
    pack = request.getfixturevalue("pack")
    yield output.rms_v
    rig.off()
    pack.set_wave(output.mode, output.rms_v, table=wave.table, alternate=wave.alternate)


def check_mean(rig, check, name, rms_v, table=None):
    """The output board reads means, ahead of the bridge."""
    shape = Shape(table and table_points(table))
    samples = rig.running(16)
    volts, wanted_v = mean(s.output.terminal_v for s in samples), rms_v * shape.mean / shape.rms
    check.near(name, volts.value, "V", wanted_v, AMPLITUDE * wanted_v + rig.step_v + volts.doubt)
    return samples


def test_the_pack_makes_its_waveform(rig, rms_v, pack, check):
    if rig.bench.load and not pack.is_mock and rig.file.table.output.mode != "rectified":
        pytest.skip("needs a bench with no DC load, which AC would reverse")
    table = rig.file.table.wave.table if rig.file.table.output.mode == "table" else None
    pack.start()
    check_mean(rig, check, "mean of the waveform", rms_v, table)


def test_the_amplitude_holds_under_load_and_the_peak_is_seen(rig, rms_v, pack, load, check):
    pack.set_wave("rectified", 0.8 * rms_v)
    pack.start()
    load.set_current(rig.load_a / 2)
    samples = check_mean(rig, check, "mean under load", 0.8 * rms_v)
    mean_a = mean(sample.output.current_a for sample in samples).value
    peak_a = mean(sample.output.peak_a for sample in samples).value
    check.within("mean current", mean_a, "A", 0.2 * rig.load_a)
    check.within("peak current", peak_a, "A", 0.95 * mean_a, 2 * mean_a)


def test_the_shape_changes_without_the_output_opening(rig, rms_v, pack, check):
    pack.set_wave("rectified", 0.8 * rms_v)
    pack.start()
    during = []
    with pack.listen(during.append):
        pack.set_wave("table", 0.6 * rms_v, table=[0, 1, 1, 0])
        check_mean(rig, check, "mean of a trapezoid", 0.6 * rms_v, [0, 1, 1, 0])
    states = {record.output.state for record in during if hasattr(record, "output")}
    check.that(states == {"closed"}, "The output opened during the change.")


def test_it_changes_to_dc_and_back(rig, rms_v, pack, check):
    pack.set_wave("rectified", 0.8 * rms_v)
    pack.start()
    pack.set_dc(rms_v - 1.2 * rig.file.limits.max_v, rms_v)
    rig.check_output(check, "DC output", rig.running())
    pack.set_wave("rectified", 0.8 * rms_v)
    check_mean(rig, check, "mean after DC", 0.8 * rms_v)


def test_no_waveform_starts_against_a_source(rig, rms_v, pack, supply, check):
    pack.set_wave("rectified", 0.8 * rms_v)
    supply.set(min(rms_v / 2, rig.bench.limits.max_v), rig.charge_a)
    with pytest.raises(PackError, match="terminals are live"):
        pack.start()
    check.near("supply's current", supply.measure()[1], "A", 0, 0.05)
