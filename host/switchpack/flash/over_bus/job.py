"""One board's share of an update: what it is to hold, and filling its spare slot."""

from binascii import crc32
from collections.abc import Iterator
from struct import calcsize, pack, unpack_from

from packfw import VERSION, settings
from packfw.wire import update
from switchpack.config import board_profile, board_settings
from switchpack.config.board_profile import BoardProfile, Role
from switchpack.config.pack_file import PackFile
from switchpack.errors import PackError, SwitchpackError
from switchpack.flash import bundle, one_board
from switchpack.flash.board import Installed
from switchpack.flash.over_bus.remote import About, Remote

_MOST_READ = 4096
_REFUSALS = {
    update.OUT_OF_TURN: "restarted, or another program is updating it. Check its supply.",
    update.DAMAGED: "did not read {detail} back as it was written. If this repeats, replace it.",
    update.NOT_MINE: "was sent another board's settings. Check that it is wired as flashed.",
    update.UNSAVED: "has a calibration that it cannot save yet. Wait for ten minutes.",
    update.FAILED: "failed with {detail}. Its flash may be full or worn.",
}


class Job:
    """Raises PackError, having written nothing, for a board that cannot take the update."""

    def __init__(
        self, remote: Remote, before: About, file: PackFile, profile: BoardProfile | None
    ) -> None:
        self.remote, self.before = remote, before
        self.role: Role = "module" if remote.place else "output"
        self.cell = file.strings[remote.string - 1].start + remote.place if remote.place else None
        self.changed = False
        self.sent: dict[str, int] = {}  # bytes of each file
        self.done = 0.0
        remote.serial = before.serial
        self.files: dict[str, bytes] = {}
        self.pins: str | None = None  # the profile's title
        if not self._takes_updates(file):
            return
        try:
            profile = profile if profile and self.role in profile.roles else self._own_pins()
            string = None if self.cell else remote.string
            self.files = bundle.slot_files(file, self.role, self.cell, profile, string)
        except SwitchpackError as error:
            raise type(error)(f"{remote.title}: {error}") from None
        self._check_format()
        self.pins, self.digest = profile.title, bundle.digest(self.files[bundle.MANIFEST])

    def stage(self) -> Iterator[None]:
        """Fill the spare slot. Yields whenever the board is writing to flash."""
        if not self.files:
            self.done = 1.0
            return
        kind, payload = self.remote.ask(update.BEGIN, self.digest.encode())
        while kind in (update.MORE, update.NEED):
            self.done = payload[0] / 100
            if kind == update.NEED:
                name = payload[calcsize(update.NEED_FORMAT) :].decode(errors="replace")
                self._send_block(name, unpack_from(update.NEED_FORMAT, payload)[1])
            self.remote.post(update.STEP)
            yield
            kind, payload = self.remote.collect()
        self.expect((kind, payload), update.READY, update.CURRENT)
        self.changed, self.done = kind == update.READY, 1.0

    def expect(self, reply: tuple[int, bytes], *kinds: int) -> bytes:
        kind, payload = reply
        if kind not in kinds:
            why = _REFUSALS.get(kind, f"gave the unknown answer {kind}. Upgrade switchpack.")
            detail = payload.decode(errors="replace")
            raise PackError(f"{self.remote.title} {why.format(detail=detail)}")
        return payload

    def _send_block(self, name: str, offset: int) -> None:
        if name not in self.files:
            self.expect((update.OUT_OF_TURN, b""))
        block = self.files[name][offset : offset + update.BLOCK]
        for start in range(0, len(block), update.MAX_PAYLOAD):
            piece = block[start : start + update.MAX_PAYLOAD]
            self.expect(self.remote.ask(update.DATA, piece), update.OK)
        self.sent[name] = self.sent.get(name, 0) + len(block)

    def _own_pins(self) -> BoardProfile:
        text = b""
        while len(text) < _MOST_READ:
            request = pack("<H", len(text)) + board_profile.FILE.encode()
            piece = self.expect(self.remote.ask(update.READ, request), update.OK)
            text += piece
            if len(piece) < update.MAX_PAYLOAD:
                break
        has = Installed(bundle.SLOTS[0], self.role, board_file=text)
        return one_board.kept_profile(has, self.role)

    def _takes_updates(self, file: PackFile) -> bool:
        """A board that does not is in nobody's way once its USB has brought it up to date."""
        title, about = self.remote.title, self.before
        if about.string != self.remote.string:
            raise PackError(
                f"{title} was flashed for string {about.string}, and is wired in string "
                f"{self.remote.string}. Check the strings' cables."
            )
        if about.runtime == "micropython" and about.mpy:
            return True
        if self.cell:
            wanted = board_settings.module_files(file, self.cell)
        else:
            wanted = board_settings.output_files(file, about.string)
        if (about.version, about.checksum) != (VERSION, crc32(wanted[settings.FILE])):
            runtime = {"circuitpython": "CircuitPython"}.get(about.runtime, about.runtime)
            raise PackError(
                f"{title} runs {runtime}, which cannot be updated over the bus. Take it out of the "
                "stack and flash it by its USB, and then run this again for the rest."
            )
        return False

    def _check_format(self) -> None:
        """The runtime checks a file's version, and that of its machine code if it has any."""
        has = (self.before.mpy & 0xFF, self.before.mpy >> 8 & 3)
        for data in (data for name, data in self.files.items() if name.endswith(".mpy")):
            made = (data[1], data[2] & 3 if data[2] >> 2 else has[1])
            if made != has:
                raise PackError(
                    f"{self.remote.title} loads .mpy format {has[0]}.{has[1]}, and mpy-cross "
                    f"makes {made[0]}.{made[1]}. Install the mpy-cross of its MicroPython."
                )
