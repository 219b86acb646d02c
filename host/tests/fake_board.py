"""A board whose file system is a dict, and packs to flash it with."""

import builtins
import io
from contextlib import nullcontext
from functools import cache
from types import SimpleNamespace

from packs import make_pack
from switchpack.config.board_profile import load_board_profile
from switchpack.flash.ratings import rate

PICO = load_board_profile("pico")
LIMITS = {"max_discharge_a": 3.0}
OLD = rate(make_pack((2.0, 2.0, 2.0), limits=LIMITS))
NEW = rate(make_pack((2.0, 3.0, 2.0), limits=LIMITS))
STATE = {"/state": None, "/state/calibration": b"gain", "/state/charge": b"half"}
compiled = cache(lambda code: compile(code, "board", "exec"))


class FakeBoard:
    """Folders are None in `files`. Harsher than littlefs: half of a cut write stays."""

    def __init__(self, files=(), serial=b"\x01", version=(1, 28, 0), chip="RP2040", blocks=352):
        self.files = dict(files)
        self.serial, self.version, self.chip, self.blocks = serial, version, chip, blocks
        self.steps = 0
        self.before_step = lambda: None
        self.corrupt = None
        self.restarts = 0

    def step(self):
        self.before_step()
        self.steps += 1

    def need(self, path):
        if path and path not in self.files:
            raise OSError(2, path)

    def open(self, path, mode="r"):
        if mode[0] == "r":
            self.need(path)
            data = self.files[path]
            return io.BytesIO(data) if mode == "rb" else io.StringIO(data.decode())
        self.need(path.rpartition("/")[0])
        if mode == "wb":
            self.step()
            self.files[path] = b""

        def write(data):
            for half in (data[: len(data) // 2], data[len(data) // 2 :]):
                self.step()
                self.files[path] += half[::-1] if path == self.corrupt else half

        return nullcontext(SimpleNamespace(write=write))

    def stat(self, path):
        self.need(path)
        data = self.files[path]
        return (0x4000 if data is None else 0x8000, 0, 0, 0, 0, 0, len(data or b""))

    def listdir(self, path):
        return [p.rpartition("/")[2] for p in self.files if p.rpartition("/")[0] == path]

    def mkdir(self, path):
        assert path not in self.files
        self.need(path.rpartition("/")[0])
        self.step()
        self.files[path] = None

    def remove(self, path):
        assert not self.listdir(path)
        self.step()
        del self.files[path]

    def rename(self, source, path):
        self.step()
        self.files[path] = self.files.pop(source)

    def statvfs(self, path):
        used = sum(2 if d is None else -(-len(d) // 4096) for d in self.files.values())
        return (4096, 4096, self.blocks, self.blocks - used)

    def interpreter(self, **modules):
        implementation = SimpleNamespace(name="micropython", version=self.version, _mpy=4870)
        calls = ("stat", "listdir", "mkdir", "remove", "rename", "statvfs")
        modules |= {
            "os": SimpleNamespace(
                **{name: getattr(self, name) for name in calls},
                rmdir=self.remove,
                uname=lambda: SimpleNamespace(machine=f"Pico with {self.chip}"),
            ),
            "sys": SimpleNamespace(implementation=implementation, path=[""]),
            "machine": SimpleNamespace(unique_id=lambda: self.serial),
        }
        printed = []
        replaced = {
            "open": self.open,
            "print": printed.append,
            "__import__": lambda name, *_: modules.get(name) or __import__(name),
        }
        scope = {"__builtins__": vars(builtins) | replaced}

        def run_code(code):
            printed.clear()
            exec(compiled(code), scope)
            return "".join(printed)

        return run_code

    def boot(self):
        """The files of the slot that the real loader starts, or else what it prints."""
        started = []
        port = SimpleNamespace(runtime=SimpleNamespace(run=started.append))
        run_code = self.interpreter(**{"packfw.ports.micropython": port})
        printed = run_code(self.files.get("/main.py", b""))
        return self.below(started[0]) if started else printed

    def below(self, top):
        return {
            path.removeprefix(top + "/"): data
            for path, data in self.files.items()
            if path.startswith(top + "/") and data is not None
        }

    def restart(self, compiles):
        self.restarts += 1
        return ""
