"""Finds boards and says what they are, without disturbing a pack that runs."""

import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from serial.tools import list_ports

from packfw.wire import frames, link
from switchpack.errors import PackError
from switchpack.flash import uf2
from switchpack.flash.board import Board
from switchpack.flash.repl import Repl
from switchpack.link.serial_port import PORT_VARIABLE, RASPBERRY_PI_VID, choose_port
from switchpack.link.session import Session, default_timeout_s
from switchpack.link.transport import SerialLine

_MICROPYTHON_PID = 0x0005
_CIRCUITPYTHON_PICO = (0x239A, 0x80F4)
_CIRCUITPYTHON_CONSOLE = "CircuitPython CDC "  # each board has its own id; Windows hides this name
_MOST_REPEATS = 2


@dataclass(frozen=True)
class Found:
    """One board. Whatever could not be learned is None. `address` is on the I2C bus."""

    port: str
    serial: str | None = None
    role: str | None = None
    cell: int | None = None
    address: int | None = None
    version: str | None = None
    state: str | None = None  # a controller's pack; or "bootsel" or "blank"
    note: str = ""
    error: str = ""
    string: int | None = None


@dataclass(frozen=True)
class Controller:
    """What a controller said over the host link. `serials` begins with the output's."""

    state: str = "unknown"
    serial: str | None = None
    version: str | None = None
    serials: tuple[str, ...] = ()
    is_mock: bool = False

    @property
    def idle(self) -> bool:
        return self.state in ("stopped", "fault")


class _Probe(SerialLine):
    """A program that never reads its USB port stops seeing Ctrl-C once 512 bytes wait there.

    That would lock mpremote out, so a request is not repeated to a board that stays silent.
    """

    def __init__(self, port: str) -> None:
        self.heard = False
        self._sent: Counter[bytes] = Counter()
        super().__init__(port)

    def write(self, data: bytes) -> None:
        self._sent[data] += 1
        if self.heard or self._sent[data] <= _MOST_REPEATS:
            super().write(data)

    def read(self, timeout_s: float) -> tuple[float, bytes] | None:
        arrived = super().read(timeout_s)
        message = link.decode(arrived[1]) if arrived else None
        if message and message[1] != link.REQUEST:  # a prompt echoes the request
            self.heard = True
        return arrived


def usb_boards() -> list[str]:
    """The port of each RP2040 that runs MicroPython, and each board that runs CircuitPython."""
    return sorted(
        choose_port(device.device)
        for device in list_ports.comports()
        if (device.vid, device.pid) in ((RASPBERRY_PI_VID, _MICROPYTHON_PID), _CIRCUITPYTHON_PICO)
        or (device.interface or "").startswith(_CIRCUITPYTHON_CONSOLE)
    )


def ask_controller(port: str) -> Controller | None:
    """None if no controller runs there. Raises PackError if the port cannot be opened."""
    timeout_s = default_timeout_s()
    line = _Probe(port)
    try:
        session = Session(line, timeout_s)
        hello = session.hello
        deadline_s = line.now_s() + timeout_s + 2 * hello["cycle_ms"] / 1000
        while not session.latest and line.now_s() < deadline_s:
            session.pump(0.2)
        is_mock = "error" not in session.request("mock", service="defects")
    except PackError:
        return Controller() if line.heard else None
    finally:
        line.close()
    state = session.latest.state if session.latest else "unknown"
    return Controller(state, hello["serial"], hello["firmware"], tuple(hello["serials"]), is_mock)


def scan_boards(port: str | None = None) -> list[Found]:
    """The board on `port`; by default all on USB, and the one that $SWITCHPACK_PORT names.

    A module or output is stopped while it is read, so none is read while a controller among the
    boards runs its pack.
    """
    named = port or os.environ.get(PORT_VARIABLE)
    ports = [choose_port(named)] if named else []
    if not port:
        ports += [other for other in usb_boards() if other not in ports]
    with ThreadPoolExecutor(max(len(ports), 1)) as pool:
        answers = list(pool.map(_answer, ports))
    busy = [answer for answer in answers if isinstance(answer, Controller) and not answer.idle]
    found = []
    for name, answer in zip(ports, answers, strict=True):
        if isinstance(answer, Controller):
            found.append(
                Found(name, answer.serial, "controller", version=answer.version, state=answer.state)
            )
        else:
            found.append(answer or (_left_alone(name, busy) if busy else _read(name)))
    note = "flash it with --uf2"
    drives = [] if port else uf2.bootsel_drives()
    return found + [Found(str(drive), state="bootsel", note=note) for drive in drives]


def address_of(role: str | None, place: int | None) -> int | None:
    """`place` is a module's within its string."""
    if role == "output":
        return frames.OUTPUT_ADDRESS
    return frames.OUTPUT_ADDRESS + place if role == "module" and place else None


def _answer(port: str) -> Controller | Found | None:
    try:
        return ask_controller(port)
    except PackError as error:
        return Found(port, _usb_serial(port), error=str(error))


def _left_alone(port: str, controllers: list[Controller]) -> Found:
    serial, note = _usb_serial(port), "not read, because a pack is running"
    for controller in controllers:
        if serial and serial in controller.serials:
            cell = controller.serials.index(serial) or None
            role = "module" if cell else "output"
            # The controller does not say where its strings begin, so a module's address is unknown.
            return Found(port, serial, role, cell, address_of(role, None), note=note)
    return Found(port, serial, note=note)


def _read(port: str) -> Found:
    try:
        with Repl(port) as repl:
            board = Board(repl.run)
            has = board.installed()
    except PackError as error:
        return Found(port, _usb_serial(port), error=str(error))
    address, note = address_of(has.role, has.place), board.release
    state = None if has.role and has.version else "blank"
    return Found(
        port, board.serial, has.role, has.cell, address, has.version, state, note, string=has.string
    )


def _usb_serial(port: str) -> str | None:
    """With either runtime, the USB serial number is the board's unique id."""
    return port[3:].lower() if port.startswith("id:") else None
