"""The controller's side of the bus, for plans with several windows to a cell."""

from struct import pack

from packfw.roles.controller.peers import Peers
from packfw.wire import frames

_FORMATS = ["<%dH" % count for count in range(2 * frames.MAX_WINDOWS + 1)]  # noqa: UP031


class WavePeers(Peers):
    windows: "list[tuple[int, ...]] | None" = None  # if set, sent in place of shift and duty

    def send_plan(self, flags: int, shift: list[int], duty: list[int]) -> bool:
        if self.windows is None:
            return super().send_plan(flags, shift, duty)
        self._sequence = sequence = (self._sequence + 1) & 0xFFFF
        sent = []
        for i, windows in enumerate(self.windows, 1):
            if not self.contacts[i]:
                address = frames.OUTPUT_ADDRESS + i
                payload = pack(_FORMATS[len(windows)], *windows)
                frame = frames.encode(address, frames.PLAN, sequence, flags, payload)
                self._write(address, frame)
                sent.append((i, frame))
        complete = True
        for i, frame in sent:
            if not self._has_acked(i, frame[-frames.CRC_SIZE :]):
                complete = self._deliver(i, frame) and complete
        return complete
