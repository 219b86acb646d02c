"""The output's image in a pack that makes AC."""

from itertools import pairwise

import pytest

from packfw.wire import frames
from switchpack.config.catalog import load_pack_or_example
from switchpack.emulator import TargetRig
from switchpack.emulator.signals import PinTrace

pytestmark = pytest.mark.quick

PERIOD_S = 0.01


def close(rig, form):
    assert rig.send(frames.CLOSE, 0, bytes((frames.TOP, form)))


def test_the_bridge_unfolds_at_the_zeros_holds_when_told_and_opens_on_lost_sync():
    rig = TargetRig(load_pack_or_example("hil-ac"), 0)
    board = rig.board
    positive, negative = (
        PinTrace(board, rig.pins[f"bridge_{x}"]) for x in ("positive", "negative")
    )
    rig.wait_for_boot()
    rig.sync.select(0)
    assert rig.send(frames.RESET) and len(positive.edges) == len(negative.edges) == 1

    close(rig, frames.CHOPPED | frames.ALTERNATE)
    board.run(6 * PERIOD_S)
    pulses = sorted(
        (*pulse, side)
        for side, pin in enumerate((positive, negative))
        for pulse in pin.pulses(0, 99)
    )
    assert [side for _, _, side in pulses[:5]] == [0, 1, 0, 1, 0]
    for (rise_s, fall_s, _), (next_s, _, _) in pairwise(pulses):
        assert fall_s - rise_s == pytest.approx(PERIOD_S, abs=5e-6)
        assert 1e-6 <= next_s - fall_s < 2e-6
        assert min(abs(fall_s - at_s) for at_s in rig.sync.pulses_s) < 5e-6

    close(rig, frames.CHOPPED)
    board.run(6 * PERIOD_S)
    assert positive.level and board.now_s - positive.changed_s > 3 * PERIOD_S

    close(rig, frames.CHOPPED | frames.ALTERNATE)
    board.run(3 * PERIOD_S)
    assert board.now_s - negative.changed_s < 1.1 * PERIOD_S
    rig.sync.stop()
    board.run(4 * PERIOD_S)
    for pin in (rig.high, positive, negative):
        assert not pin.level and pin.changed_s - rig.sync.pulses_s[-1] < 2 * PERIOD_S
