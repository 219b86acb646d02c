"""Both wire parsers against seeded random and mutated bytes."""

import json
import struct
from random import Random

import pytest

from packfw.wire import frames, link
from packs import connect
from switchpack import Sample


def mutate(rng, good):
    """Never the same as `good`, nor `good` with something after it."""
    while True:
        data, at = bytearray(good), rng.randrange(len(good))
        match rng.randrange(5):
            case 0:
                data[at] ^= 1 << rng.randrange(8)
            case 1:
                data[at : at + rng.randint(1, 4)] = rng.randbytes(rng.randint(0, 4))
            case 2:
                del data[at:]
            case 3:
                data[at:at] = data[rng.randrange(len(data)) :]
            case _:
                data = bytearray(rng.randbytes(rng.randint(1, 300)))
        if data and good.strip() not in data:
            return bytes(data)


@pytest.mark.parametrize("board_number", [0, 1])
def test_a_board_acts_on_no_bad_frame_and_obeys_the_next_good_one(board_number):
    rng = Random(board_number)
    world, pack = connect()
    pack.status()
    board = world.modules[0] if board_number else world.output
    address, obeyed = board.role.address, []
    carry_out = board.role._carry_out
    board.role._carry_out = lambda *frame: obeyed.append(frame) or carry_out(*frame)
    for sequence in range(100, 8100, 2):
        order = frames.encode(
            address, frames.PLAN, sequence, 1, struct.pack("<HH", 0, sequence % 999)
        )
        board.write(bytes([frames.INBOX]) + mutate(rng, bytes(order[1:])))
        assert obeyed == []
        good = frames.encode(address, frames.STOP, sequence + 1)
        board.write(good)
        assert len(obeyed) == 1 and board.memory[frames.ACK : frames.ACK + 4] == good[-4:]
        obeyed.clear()


def test_a_board_survives_any_frame_with_a_good_crc_and_writes_to_any_register():
    rng = Random(2)
    world, pack = connect()
    pack.status()
    for sequence in range(100, 4100):
        board = rng.choice((world.modules[0], world.output))
        payload = rng.randbytes(rng.choice((0, 2, 4, 12, rng.randrange(frames.MAX_PAYLOAD))))
        kind, flags = rng.randrange(12), rng.randrange(256)
        board.write(frames.encode(board.role.address, kind, sequence, flags, payload))
        board.write(rng.randbytes(rng.randint(1, 200)))
    for board in (world.modules[0], world.output):
        board.write(frames.encode(board.role.address, frames.RESET, 0))
    pack.wait(3)
    assert pack.start().state == "running"


def test_the_controller_acts_on_no_bad_line_and_answers_the_next_good_one():
    rng = Random(3)
    world, _ = connect()
    usb, role = world.controller.usb, world.controller.role
    for sequence in range(4000):
        usb.to_board += mutate(rng, link.encode(sequence, link.REQUEST, b'{"do":"start"}'))
        usb.to_board += link.encode(sequence, link.REQUEST, b'{"do":"status"}')
        role.step()
        assert link.decode(bytes(usb.to_host).splitlines()[-1])[:2] == (sequence, link.REPLY)
        usb.to_host.clear()
    assert role.pack.state == 0


def test_the_controller_survives_any_request_with_a_good_crc():
    rng = Random(4)
    world, pack = connect()
    pack.status()
    usb = world.controller.usb
    junk = [None, -1, 2**70, 1.5, "", "x", "010101", [], [1] * 6, [[]] * 6, {}, {"a": 1}, True, 3]
    keys = "cell cells values offset after hold_ms min_mv max_mv time_s charge".split()  # noqa: SIM905
    commands = "hello events history pack_file calibration probe exclude output blink start".split()  # noqa: SIM905
    bodies = [b"", b"[" * 200, b"7", b"null", b"[]", b'"do"', b"\xff\xfe", b'{"do":[]}']
    for _ in range(3000):
        request = {key: rng.choice(junk) for key in rng.sample(keys, 5)}
        bodies.append(json.dumps(request | {"do": rng.choice(commands)}).encode())
    for sequence, body in enumerate(bodies):
        usb.to_host.clear()
        usb.to_board += link.encode(sequence, link.REQUEST, body)
        world.controller.role.step()
        assert link.decode(bytes(usb.to_host).splitlines()[-1])[:2] == (sequence, link.REPLY)
    assert pack.stop().state == "stopped"


def test_the_host_takes_no_bad_line_for_a_sample_and_reads_the_next_good_one():
    rng = Random(5)
    world, pack = connect()
    first = pack.status().number
    usb = world.controller.usb

    def garble(cycled):
        good = bytes(usb.to_host)
        bodies = (b"AAAA", b"=", b"{}", b"[1]", b'{"boot":1}', good[12:60])
        sealed = link.encode(rng.randrange(9), rng.choice((b"S", b"E", b"R")), rng.choice(bodies))
        usb.to_host[:] = mutate(rng, good) + sealed + mutate(rng, good) + good

    world.after_step = garble
    records = list(pack.records(1500))
    assert all(isinstance(record, Sample) for record in records)
    assert [record.number for record in records] == list(range(first + 1, first + 1 + len(records)))
    assert len(records) > 1490
