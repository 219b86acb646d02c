"""Carries lines to and from a controller, over a port that may drop and come back."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from packfw.wire import link
from switchpack.errors import SwitchpackError
from switchpack.link.serial_port import POLL_S, Channel, choose_port, open_channel

# In place of a line. Neither can come off the wire, because lines are split at newlines.
DROPPED = b"\ndropped"
REOPENED = b"\nreopened"

_BACKLOG_LINES = 2000
_RETRY_S = 0.25


class Line(Protocol):
    name: str
    on_line: Callable[[bytes], None] | None
    """Called as each line arrives, perhaps in another thread."""

    def now_s(self) -> float:
        """A steady clock, for timeouts."""

    def wall_s(self) -> float: ...
    def write(self, data: bytes) -> None: ...
    def read(self, timeout_s: float) -> tuple[float, bytes] | None:
        """The next line and the Unix time it came, or None after `timeout_s`."""

    def close(self) -> None: ...


class SerialLine:
    """A thread keeps reading, so a busy program neither stalls the port nor mistimes samples."""

    def __init__(self, port: str | None) -> None:
        self.name = choose_port(port)
        self.on_line: Callable[[bytes], None] | None = None
        self._channel: Channel | None = open_channel(self.name)
        self._lines: queue.Queue[tuple[float, bytes]] = queue.Queue(_BACKLOG_LINES)
        self._closing = threading.Event()
        self._writing = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="switchpack line", daemon=True)
        self._thread.start()

    def now_s(self) -> float:
        return time.monotonic()

    def wall_s(self) -> float:
        return time.time()

    def write(self, data: bytes) -> None:
        """Lost if the port is down; requests are sent again until answered."""
        with self._writing, suppress(OSError):
            if self._channel:
                self._channel.write(data)

    def read(self, timeout_s: float) -> tuple[float, bytes] | None:
        try:
            return self._lines.get(timeout=max(timeout_s, 0))
        except queue.Empty:
            return None

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        delay_s = _RETRY_S
        while not self._closing.is_set():
            if self._channel:
                self._read_until_dropped(self._channel)
                delay_s = POLL_S  # if only the program that relayed has ended, the port is free
            elif not self._closing.wait(delay_s):
                delay_s = _RETRY_S
                with suppress(SwitchpackError):
                    self._channel = open_channel(self.name)
                    self._put(REOPENED)
        if self._channel:
            self._channel.close()

    def _read_until_dropped(self, channel: Channel) -> None:
        splitter = link.Lines(link.MAX_LINE)
        try:
            while not self._closing.is_set():
                for line in splitter.feed(channel.read()):
                    if self.on_line:
                        self.on_line(line)
                    self._put(line)
        except OSError:
            with self._writing:
                self._channel = None
                channel.close()
            self._put(DROPPED)

    def _put(self, line: bytes) -> None:
        if self._lines.full():
            self.read(0)  # the oldest goes, and shows as a gap
        self._lines.put((time.time(), line))
