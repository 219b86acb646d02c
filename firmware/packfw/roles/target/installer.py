"""Fills a board's spare slot from a manifest, one write to flash at a time.

Only the spare slot and the pointer are written, and the pointer only by a rename. So power may
fail anywhere. A file that either slot already has does not cross the bus.
"""

import json
from binascii import hexlify
from hashlib import sha256
from struct import pack

from packfw import settings
from packfw.wire import update

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from packfw.interfaces import Settings
    from packfw.roles.target.interfaces import Slots

    Reply = tuple[int, bytes]

_POINTER = "/slot"
_SCRATCH = "/switchpack.new"
_DRAFT = "manifest.new"
_IS_FOLDER = 0x4000
_PLACE = ("role", "string", "cell")  # settings that an update may not change


class Installer:
    def __init__(self, slots: "Slots", values: "Settings", save: "Callable[[], bool]") -> None:
        """`save` makes at most one write of the role's state, and is True if none is owed."""
        self.slots = slots
        self.ready = False
        self._os = slots.os
        self._running = slots.running
        self._spare = "/slot_b" if slots.running == "/slot_a" else "/slot_a"
        self._settings = values
        self._save = save
        self._work: Iterator[Reply] | None = None
        self._pieces: list[bytes] = []  # not one buffer, which a worn heap might have no room for
        self._percent = 0
        self.running_digest = self._digest(self._running + "/" + update.MANIFEST)

    def read(self, name: str, offset: int) -> bytes:
        return self._read(self._running + "/" + name, offset, update.MAX_PAYLOAD)

    def begin(self, digest: str) -> "Reply":
        self.ready, self._percent, self._work = False, 0, self._install(digest)
        return self.step()

    def take(self, data: bytes) -> "Reply":
        if self._work is None or sum(map(len, self._pieces)) + len(data) > update.BLOCK:
            return update.OUT_OF_TURN, b""
        self._pieces.append(data)
        return update.OK, b""

    def step(self) -> "Reply":
        work, self._work = self._work, None
        if work is None:
            return update.OUT_OF_TURN, b""
        try:
            reply = next(work)
        finally:
            self._pieces = []
        if reply[0] in (update.MORE, update.NEED):
            self._work = work
        self.ready = reply[0] == update.READY
        return reply

    def try_out(self) -> None:
        self._point(self._running, self._spare)
        self.slots.restart()

    def keep(self) -> None:
        self._point(self._running)
        if self.slots.deadline:
            self.slots.deadline.deinit()

    def _install(self, digest: str) -> "Iterator[Reply]":
        """Yields before each write. It is not resumed after any reply but MORE or NEED."""
        spare = self._spare + "/"
        if digest == self.running_digest and self._is_whole(self._running + "/"):
            yield update.CURRENT, b""
        if self._exists(spare + update.MANIFEST):  # without it, the loader will not start the slot
            yield self._more()
            self._os.remove(spare + update.MANIFEST)
        yield from self._provide(update.MANIFEST, digest, _DRAFT)
        files = self._load(spare + _DRAFT)["files"]
        yield from self._tidy("", list(files) + [_DRAFT])
        for done, name in enumerate(sorted(files)):
            self._percent = 100 * done // len(files)
            if ".." in name:
                yield update.DAMAGED, name.encode()
            yield from self._provide(name, files[name], name)
        new = self._load(spare + settings.FILE)
        if any(new.get(key) != self._settings.get(key) for key in _PLACE):
            yield update.NOT_MINE, b""
        for _ in range(2):  # the calibration, then what has been learned
            yield self._more()
            saved = self._save()
        if not saved:
            yield update.UNSAVED, b""
        yield self._more()
        self._os.rename(spare + _DRAFT, spare + update.MANIFEST)
        yield update.READY, b""

    def _provide(self, name: str, digest: str, as_name: str) -> "Iterator[Reply]":
        path, source = self._spare + "/" + as_name, self._running + "/" + name
        if self._digest(path) == digest:
            return
        parts = path.split("/")
        for depth in range(2, len(parts)):
            if not self._exists("/".join(parts[:depth])):
                yield self._more()
                self._os.mkdir("/".join(parts[:depth]))
        nearby, offset, size = self._digest(source) == digest, 0, update.BLOCK
        while size == update.BLOCK:
            if nearby:
                yield self._more()
                self._pieces = [self._read(source, offset, update.BLOCK)]
            else:
                yield update.NEED, pack(update.NEED_FORMAT, self._percent, offset) + name.encode()
            with self.slots.open(path, "ab" if offset else "wb") as file:
                for piece in self._pieces:
                    file.write(piece)
            size = sum(map(len, self._pieces))
            offset += size
        if self._digest(path) != digest:
            yield update.DAMAGED, name.encode()

    def _tidy(self, folder: str, wanted: list[str]) -> "Iterator[Reply]":
        """Remove what an older version left: a stray file could be imported."""
        for entry in self._os.listdir((self._spare + "/" + folder)[:-1]):
            name = folder + entry
            path = self._spare + "/" + name
            if self._os.stat(path)[0] & _IS_FOLDER:
                yield from self._tidy(name + "/", wanted)
                if not any(other.startswith(name + "/") for other in wanted):
                    yield self._more()
                    self._os.rmdir(path)
            elif name not in wanted:
                yield self._more()
                self._os.remove(path)

    def _is_whole(self, slot: str) -> bool:
        files = self._load(slot + update.MANIFEST)["files"]
        return all(self._digest(slot + name) == files[name] for name in files)

    def _point(self, *slots: str) -> None:
        """The loader starts the first. A second it starts instead, but only once."""
        text = ("1 " + " ".join([slot[1:] for slot in slots]) + "\n").encode()
        with self.slots.open(_SCRATCH, "wb") as file:
            file.write(text)
        if self._read(_SCRATCH, 0, len(text) + 1) != text:
            raise OSError("the pointer does not read back")
        self._os.rename(_SCRATCH, _POINTER)

    def _more(self) -> "Reply":
        return update.MORE, bytes((self._percent,))

    def _exists(self, path: str) -> bool:
        try:
            self._os.stat(path)
        except OSError:
            return False
        return True

    def _read(self, path: str, offset: int, size: int) -> bytes:
        with self.slots.open(path, "rb") as file:
            file.seek(offset)
            data: bytes = file.read(size)
            return data

    def _load(self, path: str) -> "Settings":
        with self.slots.open(path, "rb") as file:
            values: Settings = json.loads(file.read())
            return values

    def _digest(self, path: str) -> str:
        """As the manifest has it, or "" for a file that cannot be read."""
        digest = sha256()
        try:
            with self.slots.open(path, "rb") as file:
                while piece := file.read(1024):
                    digest.update(piece)
        except OSError:
            return ""
        return hexlify(digest.digest()[:8]).decode()
