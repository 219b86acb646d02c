"""A board that was flashed with a release starts today's firmware, on the official image."""

import json
import subprocess
import sys
from binascii import crc32
from hashlib import sha256
from pathlib import Path
from struct import pack, unpack_from

import pytest

from switchpack import load_pack
from switchpack.emulator import EmulatedBoard, TargetRig

RELEASES = sorted(Path(__file__).parents[1].glob("release_tests/releases/*/"))

# From docs/protocol.md and docs/updates.md.
IDENTITY, INBOX, REQUEST, REPLY, HELLO = 0x34, 0x80, 0xF1, 0xE1, 16
ON_TRIAL = (2, 3)


def todays_slot(pack_file, folder):
    options = ["--role", "module", "--cell", "1", "--to-folder", folder]
    subprocess.run([sys.executable, "-m", "switchpack", "flash", pack_file, *options], check=True)
    slot = folder / "slot_a"
    paths = [path for path in slot.rglob("*") if path.is_file()]
    return {path.relative_to(slot).as_posix(): path.read_bytes() for path in paths}


def read(rig, register, size):
    block = bytearray(size)
    rig.bus.readfrom_mem_into(rig.address, register, block)
    return block


def hello(rig):
    """The board's phase, and the digest of the manifest that it runs."""
    frame = pack("<BBHB", REQUEST, HELLO, 1, 0)
    rig.bus.writeto(rig.address, bytes([INBOX]) + frame + pack("<I", crc32(frame, rig.address)))
    for _ in range(100):
        rig.board.run(0.02)
        if (reply := read(rig, INBOX, 80))[0] == REPLY:
            phase, digest = unpack_from("<5xB28x16s", reply)
            return phase, digest.decode()
    raise AssertionError("the board did not answer HELLO")


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_releases_loader_tries_todays_slot_which_finds_the_calibration(release, tmp_path):
    pack_file = release / "saved" / "pack.toml"
    slot = todays_slot(pack_file, tmp_path)
    records = json.loads((release / "saved" / "records.json").read_text("utf-8"))["module1"]
    files = {"/slot": b"1 slot_a slot_b\n", "/slot_a/manifest.json": b"{}"}
    for name in ("boot.py", "main.py"):
        files[f"/{name}"] = (release / "loaders" / f"micropython-{name}.txt").read_bytes()
    files |= {f"/slot_b/{name}": data for name, data in slot.items()}
    files |= {f"/state/{name}": text.encode() for name, text in records.items()}

    rig = TargetRig(load_pack(pack_file), 1, board=EmulatedBoard(files))
    rig.wait_for_boot()

    recorded = json.loads((release / "recorded" / "saved_records.json").read_text("utf-8"))
    assert list(unpack_from("<25x6h", read(rig, IDENTITY, 41))) == recorded["calibration"][1]
    phase, digest = hello(rig)
    assert phase in ON_TRIAL, "the firmware took the loader's deadline"
    assert digest == sha256(slot["manifest.json"]).hexdigest()[:16]
    assert rig.board.resets == 0
