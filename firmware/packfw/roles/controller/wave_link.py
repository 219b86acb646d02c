"""A host link that writes each sample into one buffer."""

from binascii import b2a_base64, crc32

from packfw.roles.controller.host_link import HostLink
from packfw.wire import link, telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from packfw.ports.protocols import Link
    from packfw.roles.controller.commands import Message

_CHUNK = 384  # a multiple of 3, so that the pieces join into one base64 text
_FRAMING = 32


class WaveLink(HostLink):
    """A search leaves the heap in pieces, too small for the copies that link.encode makes."""

    def __init__(self, port: "Link", handle: "Callable[[Message], Message]", cells: int) -> None:
        super().__init__(port, handle)
        self._buffer = memoryview(bytearray(telemetry.Layout(cells).size * 4 // 3 + _FRAMING))

    def send_sample(self, number: int, sample: bytearray) -> None:
        if any(isinstance(line, memoryview) for line in self._queue):
            return  # the host has yet to take the last one
        buffer, view = self._buffer, memoryview(sample)
        piece = ("$%d " % number).encode() + link.SAMPLE + b" "  # noqa: UP031
        end = len(piece)
        buffer[:end] = piece
        for at in range(0, len(sample), _CHUNK):
            piece = b2a_base64(view[at : at + _CHUNK], newline=False)
            buffer[end : end + len(piece)] = piece
            end += len(piece)
        buffer[end : end + 10] = ("*%08x\n" % crc32(buffer[1:end])).encode()  # noqa: UP031
        self._send(buffer[: end + 10])  # type: ignore[arg-type]
