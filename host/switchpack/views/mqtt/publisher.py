"""Passes records to a broker from a thread of its own, so a slow broker never holds up the pack."""

import hashlib
import platform
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from math import inf
from typing import Self

from switchpack.errors import InputError, SwitchpackError
from switchpack.link.client import Pack, requests_of
from switchpack.link.records import Record, Sample
from switchpack.logs.snapshot import declared
from switchpack.views.mqtt import home_assistant, messages
from switchpack.views.mqtt.broker import Broker
from switchpack.views.mqtt.connection import Connection
from switchpack.views.mqtt.messages import Message
from switchpack.views.mqtt.outbox import Letter, Outbox

QUEUE_MB = 32.0
SUMMARY_S = 5.0
FLUSH_S = 5.0

_IN_FLIGHT = 10
_POLL_S = 0.05
_RETRY_S = (0.25, 8.0)


class Publisher:
    """Give write() to Pack.listen(). It reads the pack's description once, and keeps no client.

    `sent` counts the samples that the broker has accepted, and `lost` those it never will.
    `on_notice` is told, from another thread, when the broker goes, returns or refuses.
    """

    def __init__(
        self,
        pack: Pack,
        broker: Broker,
        *,
        name: str | None = None,
        prefix: str = "switchpack",
        discovery_prefix: str | None = "homeassistant",
        queue_mb: float = QUEUE_MB,
        on_notice: Callable[[str], None] = lambda text: None,
    ) -> None:
        if not 0.001 <= queue_mb <= 4000:
            raise InputError(f"--queue-mb must be from 0.001 to 4000, not {queue_mb:g}.")
        pack_id = messages.level(name or _default_name(pack))
        self.topic = f"{messages.checked_prefix(prefix, '--prefix')}/{pack_id}"
        self.sent = self._lost = 0
        self._broker, self._notify = broker, on_notice
        self._retained = _introduction(pack, self.topic, name, discovery_prefix)
        self._outbox = Outbox(self.topic, round(queue_mb * 1e6))
        self._stale_s = max(3.0, 3 * pack.cycle_s)
        self._latest: tuple[float, Sample | None] = (-inf, None)
        self._told: set[str] = set()
        self._closing = threading.Event()
        self._give_up_s = inf
        # The same on each reconnection, so that the broker ends the old one before this speaks.
        self._client_id = f"switchpack{secrets.token_hex(6)}"
        if broker.exposes_password:
            on_notice("The password crosses the network in the clear. Use mqtts:// if you can.")
        self._thread = threading.Thread(
            target=self._run, args=(self._connect(),), name="switchpack publisher", daemon=True
        )
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def lost(self) -> int:
        unsent = self._outbox.samples() if self._closing.is_set() else 0
        return self._lost + self._outbox.dropped + unsent

    def write(self, record: Record) -> None:
        """Never waits for the broker."""
        self._outbox.put(record)
        if isinstance(record, Sample):
            self._latest = (time.monotonic(), record)
        if self._outbox.dropped:
            self._tell_once("The queue is full, so the oldest samples are being dropped.")

    def close(self) -> None:
        """Send what is queued, for as long as the broker keeps answering, and go offline."""
        self._give_up_s = time.monotonic() + FLUSH_S
        self._closing.set()
        self._thread.join()

    def _availability(self, online: bool) -> Message:
        return Message(f"{self.topic}/availability", b"online" if online else b"offline", True)

    def _connect(self) -> Connection:
        return Connection(self._broker, self._client_id, will=self._availability(False))

    def _run(self, connection: Connection | None) -> None:
        while connection:
            flying: dict[int, Letter | None] = {}
            try:
                self._serve(connection, flying)
                connection.close()
                return
            except OSError:
                connection.abandon()
                self._outbox.put_back(letter for letter in flying.values() if letter)
            self._notify(f"Lost {self._broker}. Samples are queued until it returns.")
            connection = None if self._closing.is_set() else self._reconnect()

    def _reconnect(self) -> Connection | None:
        delay_s, last_try = _RETRY_S[0], False
        while not last_try:
            last_try = self._closing.wait(delay_s)
            try:
                connection = self._connect()
            except SwitchpackError as error:
                self._tell_once(str(error))
                delay_s = min(2 * delay_s, _RETRY_S[1])
            else:
                self._told.clear()
                self._notify(f"{self._broker} is back. Samples queued: {self._outbox.samples()}.")
                return connection
        return None

    def _serve(self, connection: Connection, flying: dict[int, Letter | None]) -> None:
        """Returns once all is sent after close(). A restarted broker may have kept nothing."""
        urgent = deque(self._retained)
        online: bool | None = None
        summarised_s, summarised_state = -inf, ""
        leaving = False
        while urgent or flying or not leaving:
            now_s, closing = time.monotonic(), self._closing.is_set()
            if now_s > self._give_up_s:
                raise TimeoutError
            heard_s, sample = self._latest
            fresh = now_s - heard_s < self._stale_s and not leaving
            if fresh != online:
                online = fresh
                urgent.append(self._availability(online))
            due = now_s - summarised_s >= SUMMARY_S
            if sample and fresh and not urgent and (due or sample.state != summarised_state):
                summarised_s, summarised_state = now_s, sample.state
                urgent.append(messages.summary(self.topic, sample))
            while len(flying) < _IN_FLIGHT:
                if urgent:
                    flying[connection.send(urgent.popleft())] = None
                elif letter := self._outbox.take():
                    flying[connection.send(letter.message)] = letter
                elif closing and not leaving:
                    leaving, online = True, False
                    urgent.append(self._availability(False))
                else:
                    break
            for ticket, refusal in connection.poll(_POLL_S):
                self._settle(flying.pop(ticket, None), refusal)

    def _settle(self, letter: Letter | None, refusal: str) -> None:
        samples = letter.samples if letter else 0
        if refusal:
            self._lost += samples
            self._tell_once(f"The broker refuses messages: {refusal}. Check this user's rights.")
        else:
            self.sent += samples
        if self._closing.is_set():
            self._give_up_s = time.monotonic() + FLUSH_S

    def _tell_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._notify(text)


def _default_name(pack: Pack) -> str:
    """Mocks of one pack file share a serial number, so they go by where they are served."""
    if not pack.is_mock:
        return pack.serial
    port = requests_of(pack).port
    place = (platform.node(), id(pack) if port == "mock" else port)
    return f"mock-{hashlib.sha256(ascii(place).encode()).hexdigest()[:8]}"


def _introduction(pack: Pack, root: str, name: str | None, discovery: str | None) -> list[Message]:
    table = declared(pack.pack_file(), pack.cells)
    title = name or (table and table.name) or f"switchpack {pack.serial}"
    cells = [cell.name for cell in table.cell] if table else [""] * pack.cells
    info = {
        "format": messages.FORMAT,
        "name": title,
        "serial": pack.serial,
        "firmware": pack.firmware,
        "mock": pack.is_mock,
        "cycle_s": pack.cycle_s,
        "cell_names": cells,
    }
    retained = [Message(f"{root}/info", messages.encode(info), retain=True)]
    if discovery is not None:
        prefix = messages.checked_prefix(discovery, "--discovery-prefix")
        retained += home_assistant.discovery(prefix, root, title, pack.firmware, cells)
    return retained
