"""A board's file system, and what is installed on it."""

import base64
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

from packfw import settings
from switchpack.config import board_profile
from switchpack.config.board_profile import Role
from switchpack.errors import PackError
from switchpack.flash import bundle, circuitpython

FOLDER = "folder"  # in a tree, in place of a digest
_CHUNK = 1536

# Runs on the board. Each round trip costs more than these lines do.
_HELPERS = """\
import binascii, hashlib, json, os, sys
if sys.implementation.name == 'circuitpython':
 import microcontroller, storage
 microcontroller.watchdog.mode = None
 uid, sha = microcontroller.cpu.uid, lambda: hashlib.new('sha1')
else:
 import machine
 uid, sha = machine.unique_id(), hashlib.sha256
def pieces(path):
 with open(path, 'rb') as f:
  while True:
   piece = f.read(512)
   if not piece: break
   yield piece
def tree(path, found):
 try: stat = os.stat(path)
 except OSError: return found
 if stat[0] & 0x4000:
  found[path] = ('folder', 0)
  for name in os.listdir(path): tree(path + '/' + name, found)
 else:
  h = sha()
  for piece in pieces(path): h.update(piece)
  found[path] = (binascii.hexlify(h.digest()[:8]).decode(), stat[6])
 return found
def read(path):
 try:
  with open(path, 'rb') as f: return binascii.b2a_base64(f.read(16384)).decode()
 except OSError: return ''
def copy(source, path):
 with open(path, 'wb') as f:
  for piece in pieces(source): f.write(piece)
def put(path, mode, text):
 with open(path, mode) as f: f.write(binascii.a2b_base64(text))
def remove(path):
 if os.stat(path)[0] & 0x4000:
  for name in os.listdir(path): remove(path + '/' + name)
  os.rmdir(path)
 else: os.remove(path)
def take_drive():
 try:
  if storage.getmount('/').readonly: storage.remount('/', readonly=False)
 except RuntimeError: return False
 return True
def erase_nvm():
 blank = b'\\xff' * len(microcontroller.nvm)
 used = microcontroller.nvm[:] != blank
 if used: microcontroller.nvm[:] = blank
 return used
def about():
 i = sys.implementation
 serial = binascii.hexlify(uid).decode()
 return serial, i.name, i.version[:3], os.uname().machine, getattr(i, '_mpy', 0) & 255
"""


@dataclass(frozen=True)
class Entry:
    digest: str
    size: int


@dataclass(frozen=True)
class Installed:
    """What the pointer leads to. Whatever is missing or damaged is None."""

    slot: str | None = None
    role: Role | None = None
    cell: int | None = None
    version: str | None = None
    board_file: bytes = b""
    string: int | None = None
    place: int | None = None  # a module's within its string, where `cell` counts through the bank


def _count(value: object) -> int | None:
    return value if isinstance(value, int) and value > 0 else None


class Board:
    """`run` runs code on the board and returns what it printed."""

    def __init__(self, run: Callable[[str], str]) -> None:
        self._run = run
        run(_HELPERS)
        serial, runtime, version, machine, mpy = self._ask("about()")
        self.serial: str = serial
        self.runtime: str = runtime
        self.version: tuple[int, ...] = tuple(version)
        self.machine: str = machine
        self.mpy_version: int = mpy

    @property
    def release(self) -> str:
        """Such as "MicroPython 1.28.0"."""
        name = self.runtime.title().replace("python", "Python")
        return f"{name} {'.'.join(map(str, self.version))}"

    def digest(self, data: bytes) -> str:
        """As tree() would give it."""
        return bundle.digest(data, self.runtime)

    def take_drive(self) -> None:
        """CircuitPython lets either the board or a computer write to its files, never both."""
        if self.runtime == circuitpython.NAME and not self._ask("take_drive()"):
            raise PackError(
                "This computer has the board's CIRCUITPY drive. Nothing was changed. Eject the "
                "drive, leave the cable in, and flash again."
            )

    def forget(self) -> bool:
        """Remove whatever the firmware has saved. True if there was any."""
        found = bool(self.tree(bundle.STATE))
        if found:
            self.remove(bundle.STATE)
        return (self.runtime == circuitpython.NAME and self._ask("erase_nvm()")) or found

    def installed(self) -> Installed:
        named = self.read(bundle.POINTER).decode(errors="replace").split()[1:2]
        slot = "/" + "".join(named)
        if slot not in bundle.SLOTS:
            return Installed()
        values = self._read_json(f"{slot}/{settings.FILE}")
        manifest = self._read_json(f"{slot}/{bundle.MANIFEST}")
        role, version = values.get("role"), manifest.get("version")
        string, place = _count(values.get("string")), _count(values.get("cell"))
        return Installed(
            slot,
            role if role in get_args(Role) else None,
            place if string in (None, 1) else _count(manifest.get("cell")),
            version if isinstance(version, str) else None,
            self.read(f"{slot}/{board_profile.FILE}"),
            string,
            place,
        )

    def tree(self, path: str) -> dict[str, Entry]:
        """The path and all below it, hashed on the board. Empty if it is not there."""
        return {name: Entry(*entry) for name, entry in self._ask(f"tree({path!r},{{}})").items()}

    def space(self) -> tuple[int, int]:
        """The size of a block, and how many are free."""
        stat = self._ask("os.statvfs('/')")
        return stat[0], stat[3]

    def read(self, path: str) -> bytes:
        """The first 16 kB of a file, or nothing."""
        return base64.b64decode(self._ask(f"read({path!r})"))

    def write(self, path: str, data: bytes) -> None:
        for start in range(0, len(data) or 1, _CHUNK):
            text = base64.b64encode(data[start : start + _CHUNK])
            self._run(f"put({path!r},{'ab' if start else 'wb'!r},{text!r})")

    def copy(self, source: str, path: str) -> None:
        self._run(f"copy({source!r},{path!r})")

    def make_folder(self, path: str) -> None:
        self._run(f"os.mkdir({path!r})")

    def rename(self, source: str, path: str) -> None:
        """Atomic on littlefs. FAT first removes a file that is in the way."""
        self._run(f"os.rename({source!r},{path!r})")

    def remove(self, path: str) -> None:
        """A file, or a folder with all that it holds."""
        self._run(f"remove({path!r})")

    def _read_json(self, path: str) -> dict[str, Any]:
        try:
            values = json.loads(self.read(path))
        except ValueError:
            return {}
        return values if isinstance(values, dict) else {}

    def _ask(self, expression: str) -> Any:
        try:
            return json.loads(self._run(f"print(json.dumps({expression}))"))
        except ValueError:
            raise PackError("The board's answer was garbled. Replug it and try again.") from None
