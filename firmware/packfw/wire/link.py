"""The host link: lines of printable text, `$SEQUENCE KIND BODY*CRC`.

Text, because a 0x03 byte on a MicroPython board's USB port is Ctrl-C.
"""

from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Buffer

VERSION = 1
MAX_REQUEST = 256
MAX_LINE = 8192

REQUEST = b"Q"  # JSON from the host
REPLY = b"R"  # JSON, with the request's sequence number
SAMPLE = b"S"  # telemetry in base64
EVENT = b"E"  # JSON


def encode(sequence: int, kind: bytes, body: "Buffer") -> bytes:
    text = ("%d " % sequence).encode() + kind + b" " + body  # noqa: UP031
    return b"$" + text + ("*%08x\n" % crc32(text)).encode()  # noqa: UP031


def decode(line: bytes) -> "tuple[int, bytes, bytes] | None":
    """Sequence, kind and body; None unless the line ends in a whole message."""
    line = line.rstrip()
    if len(line) < 14 or line[-9:-8] != b"*" or b"$" not in line:
        return None
    # Noise or half a line may come first. Bodies never hold a "$": see escape().
    text = line[line.rfind(b"$") + 1 : -9]
    if line[-8:] != ("%08x" % crc32(text)).encode():  # noqa: UP031
        return None
    parts = text.split(b" ", 2)
    if len(parts) != 3 or len(parts[0]) > 10 or not parts[0].isdigit():
        return None
    return int(parts[0]), parts[1], parts[2]


def escape(json_text: str) -> bytes:
    """JSON as a body: "$" can only occur in a string, where its escape means the same."""
    return json_text.replace("$", "\\u0024").encode()


class Lines:
    """Splits a byte stream into lines, keeping no more than the last `limit` bytes of one."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        lines = (self._partial + data).split(b"\n")
        self._partial = lines.pop()[-self._limit :]
        return lines
