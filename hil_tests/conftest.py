"""The files run in the order of their numbers: from what moves nothing to what breaks things."""

import pytest

from switchpack.config.methods.wave import shape_of, string_rms_mv
from switchpack.hil import fitness


@pytest.fixture(autouse=True)
def direct_current(request):
    """A pack whose file asks for a waveform makes DC for every test that is not about those."""
    if "pack" not in request.fixturenames or "rms_v" in request.fixturenames:
        yield
        return
    rig = request.getfixturevalue("rig")
    output, wave = rig.file.table.output, rig.file.table.wave
    if output.mode == "dc":
        yield
        return
    if wave.transformer_ratio:
        pytest.skip("needs DC, which would saturate the transformer")
    found = rig.window_v, rig.ceiling_v
    rig.ceiling_v = output.limit_v or shape_of(rig.file).peak_mv(string_rms_mv(rig.file)) / 1000
    sample = rig.pack.set_dc(max(1.0, output.rms_v - 1.2 * rig.file.limits.max_v), output.rms_v)
    rig.window_v = (sample.min_v, sample.max_v)
    yield
    rig.restore()
    rig.window_v, rig.ceiling_v = found
    rig.pack.set_wave(output.mode, output.rms_v, alternate=wave.alternate)


@pytest.fixture
def sound(rig, check):
    """For tests that switch behind the open output: discovery has passed, here and now."""
    if rig.refusal:
        pytest.skip(f"not switched, because {rig.refusal}")
    fitness.boards(rig, check)
