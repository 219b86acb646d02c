"""The note that a leader leaves in each candidate's memory: what a successor has to know.

Its CRC is seeded with the checksum of the controller's settings, so another pack's is ignored.
"""

from struct import calcsize, pack_into, unpack_from

from packfw.wire import frames
from packfw.wire.telemetry import REASONS

REGISTER = 0x60  # between the identity and the inbox
# bus version, counter, leader's cell, run, latched reason and its cell, min and max output mV,
# and a bit for each excluded cell
_FORMAT = "<BBBBBBII13s"
SIZE = calcsize(_FORMAT) + frames.CRC_SIZE

# What the pack is doing.
IDLE = 0
ATTENDED = 1  # a host holds it, or it is charging, so only a user may start it again
UNATTENDED = 2


class Note:
    def __init__(
        self,
        leader: int,
        run: int,
        latched: tuple[str, int],
        window_mv: tuple[int, int],
        excluded: list[int],
    ) -> None:
        self.leader = leader
        self.run = run
        self.latched = latched
        self.window_mv = window_mv
        self.excluded = excluded

    def encode(self, counter: int, seed: int) -> bytearray:
        """A whole I2C write."""
        marks = bytearray(13)
        for cell in self.excluded:
            marks[cell >> 3] |= 1 << (cell & 7)
        head = (frames.VERSION, counter & 0xFF, self.leader, self.run)
        why = (REASONS.index(self.latched[0]), self.latched[1])
        data = bytearray(1 + SIZE)
        data[0] = REGISTER
        pack_into(_FORMAT, data, 1, *(head + why + self.window_mv + (bytes(marks),)))
        frames.seal(memoryview(data)[1:], seed)
        return data


def decode(block: bytearray, seed: int) -> "Note | None":
    if not frames.intact(block, seed):
        return None
    version, _, leader, run, reason, cell, min_mv, max_mv, marks = unpack_from(_FORMAT, block)
    if version != frames.VERSION or reason >= len(REASONS):
        return None
    excluded = []
    if any(marks):
        excluded = [n for n in range(frames.MAX_CELLS + 1) if marks[n >> 3] >> (n & 7) & 1]
    return Note(leader, run, (REASONS[reason], cell), (min_mv, max_mv), excluded)
