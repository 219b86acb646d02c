"""A board at the far end of the controller's update proxy."""

import base64
from dataclasses import dataclass
from struct import calcsize, unpack_from
from typing import Any

from packfw.ticks import elapsed
from packfw.wire import frames, update
from switchpack.errors import PackError
from switchpack.link.client import Pack, requests_of

WRITE_MS = 500  # a board is deaf for up to 400 ms, and holds the bus if it is addressed then
_PATIENCE_MS = 5000
_TICK_S = 0.05


class UpdateProxy:
    """Keeps time by the controller's clock, as the boards do, even when emulated or sped up."""

    def __init__(self, pack: Pack) -> None:
        self.pack = pack
        self._requests = requests_of(pack)
        reply = self._requests.attempt("update")
        if reply.get("error") == "unknown_command":
            raise PackError(
                f"The controller's firmware {pack.firmware} cannot pass on an update. Flash the "
                "controller by itself, and then run this again."
            )
        reply = self._requests.ask("update")
        self.strings: list[int] = reply["strings"]  # how many cells each has
        self.now_ms = 0
        self._last_ms: int = reply["ms"]
        self.wait_until(frames.SAVE_MS)  # boards may just have been told to save

    def ask(self, **arguments: Any) -> dict[str, Any]:
        reply = self._requests.ask("update", **arguments)
        self.now_ms += elapsed(reply["ms"], self._last_ms)
        self._last_ms = reply["ms"]
        return reply

    def wait_until(self, ms: int) -> None:
        while self.now_ms < ms:
            self.pack.wait(_TICK_S)
            self.ask()  # which also keeps the controller off the bus


@dataclass(frozen=True)
class About:
    """What a board says to HELLO."""

    phase: int
    blind: bool  # one of its sensors has failed
    string: int
    mpy: int
    checksum: int
    serial: bytes
    version: str
    digest: str
    runtime: str

    @property
    def on_trial(self) -> bool:
        return self.phase in (update.STARTED, update.PROVEN)


class Remote:
    """`place` is a module's within its string, or 0 for the output. `title` begins a sentence."""

    def __init__(self, proxy: UpdateProxy, string: int, place: int, title: str) -> None:
        self.string, self.place, self.title = string, place, title
        self.serial = b""  # once set, no other board takes its frames
        self.failure = ""  # why the last request got no reply
        self._proxy = proxy
        self._address = frames.OUTPUT_ADDRESS + place
        self._sequence = self._seed = self._deaf_until_ms = 0
        self._frame = ""

    def hello(self) -> About | None:
        self._compose(update.HELLO, b"")
        reply = self._exchange()
        if reply is None or len(reply[1]) < calcsize(update.ABOUT):
            return None
        phase, blind, string, mpy, checksum, serial, *texts = unpack_from(update.ABOUT, reply[1])
        version, digest, runtime = (text.rstrip(b"\0").decode(errors="replace") for text in texts)
        return About(phase, bool(blind), string, mpy, checksum, serial, version, digest, runtime)

    def ask(self, kind: int, payload: bytes = b"") -> tuple[int, bytes]:
        """For a request that does not write to flash."""
        self._compose(kind, payload)
        return self.collect()

    def post(self, kind: int) -> None:
        """For one that does. Other boards can be served before collect()."""
        self._compose(kind, b"")
        self._send()
        self._deaf_until_ms = self._proxy.now_ms + WRITE_MS

    def collect(self) -> tuple[int, bytes]:
        """The reply to the last request, which is repeated: a board carries it out only once."""
        deadline_ms = max(self._proxy.now_ms, self._deaf_until_ms) + _PATIENCE_MS
        while (reply := self._exchange()) is None:
            if self._proxy.now_ms > deadline_ms:
                raise PackError(self.failure)
            self._deaf_until_ms = self._proxy.now_ms + 1
        return reply

    def _compose(self, kind: int, payload: bytes) -> None:
        self._sequence = (self._sequence + 1) & 0xFFFF
        self._seed = update.seed(self._address, b"" if kind == update.HELLO else self.serial)
        frame = update.encode(update.REQUEST, kind, self._sequence, payload, self._seed)
        self._frame = base64.b64encode(frame).decode()

    def _send(self, **arguments: int) -> dict[str, Any]:
        self._proxy.wait_until(self._deaf_until_ms)
        return self._proxy.ask(to=[self.string, self.place], frame=self._frame, **arguments)

    def _exchange(self) -> tuple[int, bytes] | None:
        text = self._send(read=1).get("frame")
        reply = update.decode(base64.b64decode(text or ""), self._seed)
        if reply and reply[1] == self._sequence:
            return reply[0], reply[2]
        if text is None:
            why = "did not answer. Check its cable and supply."
        elif text:
            why = "answers garbled, as two boards on one address do. Flash one of them by its USB."
        else:
            why = (
                "is on the bus, but does not answer an update: it is switching, its program has "
                "stopped, or it is from before updates. Cycle its power, or flash it by its USB."
            )
        self.failure = f"{self.title} {why}"
        return None
