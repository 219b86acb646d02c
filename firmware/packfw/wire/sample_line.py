"""link.encode for samples, in a buffer that is made once."""

from binascii import b2a_base64, crc32

from packfw.wire import link, telemetry

_CHUNK = 384  # a multiple of 3, so that the pieces join into one base64 text
_FRAMING = 32


class SampleLine:
    def __init__(self, cells: int) -> None:
        self._buffer = memoryview(bytearray(telemetry.Layout(cells).size * 4 // 3 + _FRAMING))

    def encode(self, number: int, sample: bytearray) -> memoryview:
        """The line is good until the next call."""
        buffer, view = self._buffer, memoryview(sample)
        piece = ("$%d " % number).encode() + link.SAMPLE + b" "  # noqa: UP031
        end = len(piece)
        buffer[:end] = piece
        for at in range(0, len(sample), _CHUNK):
            piece = b2a_base64(view[at : at + _CHUNK], newline=False)
            buffer[end : end + len(piece)] = piece
            end += len(piece)
        buffer[end : end + 10] = ("*%08x\n" % crc32(buffer[1:end])).encode()  # noqa: UP031
        return buffer[: end + 10]
