"""Finds and opens a serial port, and shares it between this user's switchpack processes."""

import errno
import hashlib
import os
import socket
import stat
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import serial
from serial.tools import list_ports

from packfw.wire import link
from switchpack.errors import InputError, PackError

PORT_VARIABLE = "SWITCHPACK_PORT"
RASPBERRY_PI_VID = 0x2E8A
POLL_S = 0.02
_MAX_GUESTS = 16
_GATHER_S = 0.002
_JOIN_S = 0.5

_OPEN_ERRORS: tuple[type[Exception], ...] = (OSError, TypeError)
if sys.platform != "win32":
    import termios

    _OPEN_ERRORS += (termios.error,)  # pyserial lets it through if the device goes mid-way


class Channel(Protocol):
    """Both calls raise OSError once the port is gone. read() waits for at most POLL_S."""

    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


def choose_port(port: str | None) -> str:
    """The port named, else $SWITCHPACK_PORT, else the only RP2040 that is plugged in.

    A USB device comes back as `id:SERIAL`, which still finds it after a replug renumbers it.
    """
    port = port or os.environ.get(PORT_VARIABLE)
    if port and (port.startswith("id:") or "://" in port):
        return port
    devices = list_ports.comports()
    if port:
        found = [d for d in devices if d.device in (port, os.path.realpath(port))]
    else:
        found = [d for d in devices if d.vid == RASPBERRY_PI_VID]
        if len(found) != 1:
            raise InputError(
                f"Found {len(found) or 'no'} RP2040 boards. Name the controller with --port: a "
                "device, id:SERIAL or a pyserial URL. With none, run `switchpack mock bench`."
            )
    if not found:
        assert port
        return port
    number = found[0].serial_number
    unique = number and sum(d.serial_number == number for d in devices) == 1
    return f"id:{number}" if unique else found[0].device


def device_for(port: str) -> str:
    if not port.startswith("id:"):
        return port
    for device in list_ports.comports():
        if (device.serial_number or "").lower() == port[3:].lower():
            return device.device
    raise PackError(f"No USB device has the serial number {port[3:]}. Check its cable.")


def open_channel(port: str) -> Channel:
    """Open the port, or join the switchpack process that already has it open."""
    device = device_for(port)
    # One that has just taken the port, or is giving it up, has the lock but is not listening.
    deadline_s = time.monotonic() + _JOIN_S
    while (channel := _open_or_join(port, device)) is None:
        if time.monotonic() > deadline_s:
            raise PackError(f"Cannot open {port}: another program has it open.")
        time.sleep(POLL_S)
    return channel


def _open_or_join(port: str, device: str) -> Channel | None:
    try:
        opened = serial.serial_for_url(
            device, baudrate=115200, timeout=POLL_S, write_timeout=1, exclusive=True
        )
    except ValueError as error:
        raise InputError(f"{port}: not a serial port: {error}.") from None
    except _OPEN_ERRORS as error:
        cause = getattr(error, "errno", None)
        if cause == errno.EAGAIN:
            meeting = _meeting_place(device)
            with suppress(OSError):
                return _Guest(meeting) if meeting else None
            return None
        advice = {
            errno.EACCES: "permission denied. On Linux, join the dialout group",
            errno.ENOENT: "there is no such device. Check the cable and the name",
        }.get(cause or 0, str(error).rstrip("."))
        raise PackError(f"Cannot open {port}: {advice}.") from None
    return _Owner(opened, _meeting_place(device))


def _meeting_place(device: str) -> Path | None:
    """A Unix socket's path for this device, in a folder that only this user can enter."""
    if sys.platform == "win32" or "://" in device:
        return None
    folder = Path(tempfile.gettempdir()) / f"switchpack-{os.getuid()}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        return None
    return folder / hashlib.sha256(os.fsencode(os.path.realpath(device))).hexdigest()[:16]


class _Owner:
    """Has the port, and relays for guests: `stop` must work while `log` is running."""

    def __init__(self, port: serial.SerialBase, meeting: Path | None) -> None:
        self._port = port
        self._meeting = meeting
        self._listener: socket.socket | None = None
        self._guests: dict[socket.socket, link.Lines] = {}
        if meeting:
            with suppress(OSError):
                meeting.unlink(missing_ok=True)
                self._listener = socket.create_server(str(meeting), family=socket.AF_UNIX)
                self._listener.setblocking(False)

    def read(self) -> bytes:
        # A socket URL cannot say how much is waiting, so there the read runs to its timeout.
        waiting = self._port.in_waiting if isinstance(self._port, serial.Serial) else 65536
        data = self._port.read(waiting or 1)
        if data and not waiting:
            time.sleep(_GATHER_S)  # or USB would wake this thread for every 64 bytes
        if self._listener:
            self._relay(self._listener, data)
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        if self._listener and self._meeting:
            with suppress(OSError):
                self._meeting.unlink()
            self._listener.close()
        with suppress(OSError):
            self._port.close()
        for guest in self._guests:
            guest.close()

    def _relay(self, listener: socket.socket, data: bytes) -> None:
        if len(self._guests) < _MAX_GUESTS:
            with suppress(BlockingIOError):
                guest, _ = listener.accept()
                guest.setblocking(False)
                self._guests[guest] = link.Lines(link.MAX_REQUEST)
        for guest, lines in list(self._guests.items()):
            with suppress(OSError):
                guest.send(data)
            try:
                request = guest.recv(4096)
            except BlockingIOError:
                continue
            except OSError:
                request = b""
            if not request:
                del self._guests[guest]
                guest.close()
            for line in lines.feed(request):
                self._port.write(line + b"\n")


class _Guest:
    def __init__(self, meeting: Path) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(POLL_S)
        try:
            self._socket.connect(str(meeting))
        except OSError:
            self._socket.close()
            raise

    def read(self) -> bytes:
        try:
            data = self._socket.recv(65536)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionResetError
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()
