"""The controller's end of the host link. Nothing here waits for the host."""

import json
from binascii import b2a_base64

from packfw.wire import link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from packfw.interfaces import Buffer, Message, Settings
    from packfw.roles.controller.interfaces import Link
    from packfw.wire.sample_line import SampleLine

_QUEUE_LINES = 12


class HostLink:
    """A host that stops reading loses lines, and can tell from their sequence numbers."""

    def __init__(self, port: "Link", settings: "Settings") -> None:
        self._port = port
        self._lines = link.Lines(link.MAX_REQUEST)
        self._queue: list[Buffer] = []
        self._written = 0
        self._last_request = b""
        self._last_reply = b""
        self._sample_line: SampleLine | None = None
        if "wave_mode" in settings:
            # A waveform's search leaves the heap in pieces, too small for link.encode's copies.
            from packfw.wire import sample_line

            self._sample_line = sample_line.SampleLine(len(settings["module_checksums"]))

    def poll(self, handle: "Callable[[Message], Message]") -> None:
        data = self._port.read()
        if data:
            for line in self._lines.feed(data):
                self._answer(line, handle)
        if self._queue:
            self.flush()

    def send_sample(self, number: int, sample: bytearray) -> None:
        # One sample may wait behind replies and events, but never behind another sample.
        if self._sample_line:
            if not any(isinstance(line, memoryview) for line in self._queue):
                self._send(self._sample_line.encode(number, sample))
        elif sum(map(len, self._queue)) - self._written < len(sample) + 512:
            self._send(link.encode(number, link.SAMPLE, b2a_base64(sample, newline=False)))

    def send_event(self, event: "Message") -> None:
        if len(self._queue) < _QUEUE_LINES // 2:
            self._send(link.encode(event["number"], link.EVENT, link.escape(json.dumps(event))))

    def _answer(self, line: bytes, handle: "Callable[[Message], Message]") -> None:
        message = link.decode(line)
        if message is None or message[1] != link.REQUEST:
            return
        # A request sent again because its reply was lost is answered, not carried out twice.
        request = line.rstrip()[-8:]
        if request != self._last_request:
            try:
                reply = handle(json.loads(message[2]))
            except (ValueError, KeyError, TypeError):
                reply = {"error": "bad_request"}
            self._last_request = request
            self._last_reply = link.encode(message[0], link.REPLY, link.escape(json.dumps(reply)))
        if len(self._queue) < _QUEUE_LINES:
            self._send(self._last_reply)

    def _send(self, line: "Buffer") -> None:
        self._queue.append(line)
        self.flush()

    def flush(self) -> bool:
        """Write what the port will take. True if more is waiting."""
        while self._queue:
            line = self._queue[0]
            self._written += self._port.write(memoryview(line)[self._written :])
            if self._written < len(line):
                return True
            self._queue.pop(0)
            self._written = 0
        return False
