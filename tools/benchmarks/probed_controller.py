"""An emulated controller that runs a mock pack, with a benchmark's probe beside its firmware."""

from switchpack import Pack, PackFile
from switchpack.config.board_profile import load_board_profile
from switchpack.emulator import ControllerRig, EmulatedBoard, EmulatedLine
from switchpack.errors import SwitchpackError
from switchpack.flash.bundle import board_files

REPORT_GPIO = 22  # a spare pin, whose rise makes the probe print "probe" and its findings


class ProbedController:
    def __init__(self, file: PackFile, probe: str) -> None:
        """`probe` is code that runs before the board's own main.py. The pack is left running."""
        files = board_files(file, "controller", None, load_board_profile("pico"))
        files["/main.py"] = probe.encode() + files["/main.py"]
        self.rig = ControllerRig(file, EmulatedBoard(files))
        self.rig.wait_for_boot()
        self._line = EmulatedLine(self.rig)
        self.pack = Pack(self._line)
        self.pack.start(keep_running=True)

    def next_line(self, mark: bytes) -> bytes:
        while (received := self._line.read(5)) is not None:
            if mark in received[1][:16]:
                return received[1]
        raise SwitchpackError(f"The controller sent no {mark!r} line.")

    def report(self) -> bytes:
        self.rig.board.drive(REPORT_GPIO, True)
        return self.next_line(b"probe").removeprefix(b"probe")
