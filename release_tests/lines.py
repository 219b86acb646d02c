"""The host link's framing as docs/protocol.md gives it, apart from the code that is tested."""

from binascii import crc32
from dataclasses import asdict
from typing import Any

from switchpack import Event, Sample


def encode_line(sequence: int, kind: str, body: bytes) -> bytes:
    text = f"{sequence} {kind} ".encode() + body
    return b"$%s*%08x\n" % (text, crc32(text))


def decode_line(line: bytes) -> tuple[int, str, bytes]:
    text, checksum = line.strip().removeprefix(b"$").rsplit(b"*", 1)
    assert int(checksum, 16) == crc32(text), line
    sequence, kind, body = text.split(b" ", 2)
    return int(sequence), kind.decode(), body


def timeless(record: Sample | Event) -> dict[str, Any]:
    """Without the one field that comes from the host's clock and not from the line."""
    return {name: value for name, value in asdict(record).items() if name != "time_s"}
