"""Which frames a module or the output takes, and what it shows on the bus."""

from struct import pack, unpack
from types import SimpleNamespace

import pytest

from packfw import VERSION
from packfw.wire import frames, update
from stub_boards import ModuleBoard, OutputBoard

either_board = pytest.mark.parametrize("make", [OutputBoard, ModuleBoard])


def close(board, sequence):
    return board.deliver(frames.encode(board.address, frames.CLOSE, sequence)[1:])


def resealed(frame, address):
    frames.seal(frame, address)
    return frame


@either_board
def test_a_new_board_takes_nothing_but_a_reset(make):
    board = make().run(100)
    assert not any(board.send(kind) for kind in range(frames.STOP, frames.CALIBRATE + 1))
    assert board.run(100).status.state == frames.FRESH
    assert board.greeted().status.state == frames.OFF


@either_board
def test_a_board_says_who_it_is(make):
    board = make().run(100)
    version, checksum, serial, firmware, *calibration = board.identity
    assert (version, checksum, serial) == (1, board.settings["checksum"], b"serial 1")
    assert (firmware.rstrip(b"\0"), calibration) == (VERSION.encode(), [0] * 6)


@either_board
def test_a_frame_of_an_unknown_kind_is_not_acknowledged(make):
    board = make().greeted()
    assert not board.send(99)
    assert board.send(frames.STOP)


def test_each_role_refuses_the_other_s_order():
    module, output = ModuleBoard().greeted(), OutputBoard().greeted()
    assert not module.send(frames.CLOSE)
    assert not output.send(frames.PLAN)
    assert (module.bridge, output.closed) == ("blocked", 0)


def test_a_frame_with_any_byte_damaged_is_ignored():
    board = OutputBoard().greeted()
    frame = board.frame(frames.CLOSE, b"\x01")
    for at in range(len(frame)):
        damaged = bytearray(frame)
        damaged[at] ^= 4
        board.deliver(damaged)
        assert not board.closed
    assert board.deliver(frame)
    assert board.closed


def test_a_frame_for_another_board_is_ignored():
    board = OutputBoard().greeted()
    assert not board.deliver(frames.encode(board.address + 1, frames.CLOSE, 2)[1:])
    assert not board.closed


def test_a_frame_of_another_bus_version_is_ignored():
    board = OutputBoard().greeted()
    frame = board.frame(frames.CLOSE)
    frame[0] += 1
    assert not board.deliver(resealed(frame, board.address))
    assert not board.closed


def test_an_old_frame_is_not_carried_out_after_a_newer_one():
    board = OutputBoard().greeted()
    late = board.frame(frames.CLOSE)
    assert board.send(frames.STOP)
    assert not board.deliver(late)
    assert not board.closed


def test_a_reset_starts_the_sequence_anywhere_and_it_may_wrap():
    board = OutputBoard()
    board.sequence = 0xFFFE
    board.greeted()
    assert not close(board, 0xFFFE)
    assert close(board, 0)


def test_a_reset_that_is_left_in_the_inbox_is_carried_out_once():
    board = ModuleBoard().greeted()
    blocks = []
    board.block = lambda: blocks.append(board.clock.ms())
    board.send(frames.RESET)
    board.run(300)
    assert len(blocks) == 1


@pytest.mark.parametrize("kind", [frames.STOP, frames.RESET])
def test_a_stop_or_a_reset_turns_a_board_off_at_once(kind):
    module, output = ModuleBoard().running(), OutputBoard().running()
    assert module.send(kind)
    assert output.send(kind)
    assert (module.bridge, output.closed) == ("blocked", 0)
    assert module.run(100).status.state == output.run(100).status.state == frames.OFF


@either_board
def test_a_stray_write_over_the_status_is_mended_with_the_next_reading(make):
    board = make().greeted()
    identity, ack = board.identity, board.memory[frames.ACK : frames.ACK + 4]
    board.memory[: frames.INBOX] = bytes(frames.INBOX)
    assert board.run(100).status.state == frames.OFF
    assert (board.identity, board.memory[frames.ACK : frames.ACK + 4]) == (identity, ack)
    assert len(board.memory) == 256


def test_the_status_is_renewed_every_100_ms_and_counts_round():
    board = OutputBoard().run(100)
    assert board.status.counter == 1
    assert board.run(99, step_ms=99).status.counter == 1
    counters = [board.run(1, step_ms=1).status.counter]
    counters += [board.run(100).status.counter for _ in range(256)]
    assert counters == [*range(2, 256), 0, 1, 2]


def test_a_board_blinks_for_ten_seconds_when_asked():
    board = OutputBoard().greeted()
    assert not any(board.run(100).lit for _ in range(4))
    assert board.send(frames.BLINK)
    lit = [board.run(100).lit for _ in range(110)]
    assert lit == [True, True, False, False] * 25 + [False] * 10


@pytest.mark.parametrize("readings_before", range(4))
def test_blinking_ends_dark_whenever_it_began(readings_before):
    board = OutputBoard().greeted().run(100 * readings_before)
    board.send(frames.BLINK)
    assert not board.run(10_000, step_ms=2000).lit
    assert not any(board.run(100).lit for _ in range(4))


def slots(deadline):
    def no_file(path, mode):
        raise OSError(2)

    return SimpleNamespace(
        running="/slot_a", deadline=deadline, runtime="micropython", mpy=6, os=None, open=no_file
    )


def hello(board):
    """The update's phase and the runtime's .mpy format, or None if the board does not answer."""
    seed = update.seed(board.address)
    board.deliver(update.encode(update.REQUEST, update.HELLO, 1, b"", seed))
    if board.memory[update.REGISTER] != update.REPLY:
        return None
    about = unpack(update.ABOUT, update.decode(board.memory[update.REGISTER :], seed)[2])
    return about[0], about[3]


def test_a_board_answers_an_update_only_while_it_is_off():
    assert hello(OutputBoard()) == (update.SETTLED, 0)
    assert hello(OutputBoard(slots=slots(None)).greeted()) == (update.SETTLED, 6)
    assert hello(OutputBoard().running()) is None


def test_firmware_on_trial_takes_no_orders_until_it_is_kept():
    board = OutputBoard(slots=slots(deadline=object())).greeted()
    assert not board.send(frames.CLOSE)
    assert not board.send(frames.CALIBRATE, pack("<6h", *[0] * 6))
    assert board.send(frames.STOP)
    board.role.end_trial()
    assert board.send(frames.CLOSE)
    assert board.closed


def test_firmware_on_trial_is_proven_by_two_seconds_of_readings():
    board = OutputBoard(slots=slots(deadline=object()))
    assert hello(board.run(1900))[0] == update.STARTED
    assert hello(board.run(100))[0] == update.PROVEN
