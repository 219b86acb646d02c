import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from packfw.control.plan import Plan
from packfw.wire import frames, link
from packs import connect, running


def module_after_reset():
    world, pack = connect()
    pack.status()
    board = world.modules[0]
    board.write(frames.encode(0x11, frames.RESET, 100))
    return board


def plan(sequence, *windows, address=0x11):
    return frames.encode(
        address, frames.PLAN, sequence, 1, struct.pack(f"<{len(windows)}H", *windows)
    )


def acked(board, frame):
    return board.memory[frames.ACK : frames.ACK + 4] == frame[-4:]


def test_a_frame_carries_several_windows_and_is_acknowledged():
    board, frame = module_after_reset(), plan(101, 0, 100, 300, 50, 900, 60)
    board.write(frame)
    assert acked(board, frame)
    assert board.gates._buffers[1] == (0, 100, 300, 50, 900, 60)


@pytest.mark.parametrize(
    "frame",
    [
        plan(100, 0, 500),
        plan(99, 0, 500),
        plan(101, 0, 500, address=0x12),
        plan(101, 0, 1001),
        plan(101, 0, 500, 7),
        plan(101, *range(2 * frames.MAX_WINDOWS + 2)),
        plan(101, 0, 500)[:-1],
        frames.encode(0x11, 99, 101),
    ],
    ids=["repeat", "old", "other address", "long", "odd", "many", "torn", "unknown kind"],
)
def test_a_bad_frame_is_neither_obeyed_nor_acknowledged(frame):
    board = module_after_reset()
    before = bytes(board.memory[frames.ACK : frames.ACK + 4])
    board.write(frame)
    assert board.memory[frames.ACK : frames.ACK + 4] == before
    assert not board.gates.armed


def test_a_frame_of_another_version_is_ignored():
    board, frame = module_after_reset(), plan(101, 0, 500)
    frame[1] += 1
    frames.seal(memoryview(frame)[1:], 0x11)
    board.write(frame)
    assert not acked(board, frame)


def test_sequence_numbers_wrap():
    assert frames.is_newer(2, 0xFFFF) and not frames.is_newer(0xFFFF, 2)


def test_a_staged_schedule_waits_for_the_commit_on_sync():
    world, _ = running()
    gates = [stage.gates for stage in world.circuit.stages]
    before = [g.playing(world.clock.now_us) for g in gates]
    buffer = world.sync.buffer ^ 1
    plan = Plan(6)
    plan.duty = [123] * 6
    assert world.controller.role.pack.peers.send_plan(buffer, plan)
    assert [g.playing(world.clock.now_us) for g in gates] == before
    world.sync.select(buffer)
    assert [g.playing(world.clock.now_us) for g in gates] == [(0, 123)] * 6


@given(st.integers(0, 2**30), st.text(), st.binary(max_size=40))
def test_a_link_line_survives_any_text_and_leading_noise(sequence, text, noise):
    body = link.escape(json.dumps(text))
    line = link.encode(sequence, link.REQUEST, body)
    assert all(32 <= byte < 127 for byte in line[:-1])
    assert link.decode(noise + line) == (sequence, link.REQUEST, body)
    assert json.loads(body) == text


def test_any_one_wrong_bit_spoils_a_link_line():
    line = link.encode(7, link.REQUEST, b'{"do":"start"}')[:-1]
    for bit in range(8 * len(line)):
        damaged = bytearray(line)
        damaged[bit // 8] ^= 1 << bit % 8
        assert link.decode(bytes(damaged)) is None
