"""Records that wait for the broker, within a limit of memory."""

import threading
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from switchpack.link.records import Gap, Record, Sample
from switchpack.views.mqtt.messages import Message, of_record


class Letter(NamedTuple):
    message: Message
    time_s: float
    samples: int  # 1 or 0


class Outbox:
    """When it is full the oldest records go, and a gap is sent in their place."""

    def __init__(self, root: str, limit_bytes: int) -> None:
        self.dropped = 0  # samples
        self._root, self._limit_bytes, self._bytes = root, limit_bytes, 0
        self._letters: deque[Letter] = deque()
        self._gap: Gap | None = None
        self._lock = threading.Lock()

    def put(self, record: Record) -> None:
        letter = self._letter(record)
        with self._lock:
            self._letters.append(letter)
            self._bytes += len(letter.message.payload)
            while self._bytes > self._limit_bytes:
                old = self._pop()
                start_s, missed = old.time_s, old.samples
                if self._gap:
                    start_s, missed = self._gap.start_s, missed + (self._gap.missed or 0)
                self._gap = Gap(start_s, old.time_s, missed, "publisher's queue full")
                self.dropped += old.samples

    def take(self) -> Letter | None:
        with self._lock:
            gap, self._gap = self._gap, None
            if gap:
                return self._letter(gap)
            return self._pop() if self._letters else None

    def put_back(self, letters: Iterable[Letter]) -> None:
        """Those that were taken but never confirmed, oldest first."""
        with self._lock:
            for letter in reversed(list(letters)):
                self._letters.appendleft(letter)
                self._bytes += len(letter.message.payload)

    def samples(self) -> int:
        with self._lock:
            return sum(letter.samples for letter in self._letters)

    def _pop(self) -> Letter:
        letter = self._letters.popleft()
        self._bytes -= len(letter.message.payload)
        return letter

    def _letter(self, record: Record) -> Letter:
        time_s = record.end_s if isinstance(record, Gap) else record.time_s
        return Letter(of_record(self._root, record), time_s, int(isinstance(record, Sample)))
