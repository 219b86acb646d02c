"""Runs a board's /code.py under CPython, as far as the firmware's first use of the hardware.

Run it with -I -S, so that only the folder that is named can supply the firmware.
"""

import builtins
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

BOARD = Path(sys.argv[1])
BUILT_IN = [
    "analogio",
    "board",
    "busio",
    "digitalio",
    "i2ctarget",
    "memorymap",
    "microcontroller",
    "micropython",
    "rp2pio",
    "storage",
    "supervisor",
    "usb_cdc",
    "watchdog",
    "circuitpython_typing",
]


class HardwareUsed(BaseException):
    pass


class Hardware(ModuleType):
    """Stands for each of CircuitPython's own modules, and for any name in one."""

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return {"const": int, "nvm": bytearray(b"\xff" * 4096)}.get(name) or Hardware(name)

    def __call__(self, *arguments, **keywords):
        raise HardwareUsed

    def __getitem__(self, key):
        return self


class Finder:
    def find_spec(self, name, path, target=None):
        return ModuleSpec(name, self, is_package=True) if name.split(".")[0] in BUILT_IN else None

    def create_module(self, spec):
        return Hardware(spec.name)

    def exec_module(self, module):
        pass


class SearchPath(list):
    def insert(self, index, folder):
        super().insert(index, f"{BOARD}{folder}")


sys.meta_path.append(Finder())
sys.path = SearchPath(sys.path)
builtins.open = lambda path, mode="r": (BOARD / path.lstrip("/")).open(mode)
try:
    exec((BOARD / "code.py").read_text("utf-8"), {})
except HardwareUsed:
    print("started from", Path(sys.modules["packfw"].__file__).relative_to(BOARD).parts[0])
