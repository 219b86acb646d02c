"""A board's raw REPL, through mpremote's transport, with a limit on every wait."""

import io
import re
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError, TransportExecError  # type: ignore[import-untyped]
from mpremote.transport_serial import SerialTransport  # type: ignore[import-untyped]

from switchpack.errors import PackError
from switchpack.link.serial_port import device_for
from switchpack.link.session import default_timeout_s

_PROMPT = b"\n>>> "
# What each runtime says once the program has ended.
_ENDED = re.compile(rb"MicroPython v.*\n>>> |Code done running\.", re.DOTALL)
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_KNOCKS = 10
_SOFT_REBOOT = b"soft reboot\r\n"


class _Transport(SerialTransport):  # type: ignore[misc]
    """mpremote waits a fixed 10 s in some places, and for ever in others."""

    def __init__(self, device: str, patience_s: float) -> None:
        super().__init__(device, timeout=patience_s)
        self.serial.write_timeout = self._patience_s = patience_s

    def read_until(self, least: int, ending: bytes, *_: Any, **__: Any) -> bytes:
        if ending != _RAW_PROMPT:
            return self._wait_for(ending, self._patience_s)
        # On Ctrl-C, CircuitPython discards what it has received, and that can include the Ctrl-A.
        # With its buffer full it cannot see Ctrl-C at all, but takes a break for one.
        for knock in range(_KNOCKS):
            said = self._wait_for(ending, self._patience_s / _KNOCKS)
            if said.endswith(ending):
                break
            if knock == 1:
                with suppress(OSError):  # not every port has a break
                    self.serial.break_condition = True
                    self.serial.break_condition = False
            self.serial.write(b"\r\x03" if knock % 3 == 2 else b"\r\x01")
        return said

    def _wait_for(self, ending: bytes, silence_s: float) -> bytes:
        if self.serial.timeout != silence_s:  # on a pty, mpremote blocks in read()
            self.serial.timeout = silence_s
        return bytes(super().read_until(1, ending, silence_s, timeout_overall=4 * silence_s))


class Repl:
    """Entering stops the firmware, whose gates go off. Leaving starts it again."""

    def __init__(self, port: str) -> None:
        self._port = port
        self._timeout_s = default_timeout_s()
        self._in_step = False
        try:
            self._transport = _Transport(device_for(port), 2 * self._timeout_s)
        except TransportError:
            raise PackError(
                f"Cannot have {port} alone: another program, such as `switchpack log`, has it "
                "open. End that first."
            ) from None

    def __enter__(self) -> "Repl":
        try:
            with self._talking(
                f"No Python answered on {self._port}. Replug the board; if that fails, hold "
                "BOOTSEL while you plug it in, and flash with --uf2."
            ):
                self._transport.enter_raw_repl(soft_reset=True)
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if self._in_step:
                with suppress(PackError):
                    self._reset()
        finally:
            self._close()

    def run(self, code: str) -> str:
        """Run code on the board, and return what it printed."""
        with self._talking(f"Lost the board on {self._port}. Replug it and run the command again."):
            try:
                return bytes(self._transport.exec(code)).decode(errors="replace")
            except TransportExecError as error:
                failure = error.error_output.strip().splitlines()[-1]
        raise PackError(f"The board on {self._port} failed with {failure}.")

    def restart(self, compiles: bool = False) -> str:
        """Start the firmware. If that falls back to the prompt, return the last thing it said.

        A board that `compiles` it first is watched for longer.
        """
        self._reset()
        port, said = self._transport.serial, b""
        deadline_s = time.monotonic() + (1.6 if compiles else 0.4) * self._timeout_s
        try:
            port.timeout = 0.02 * self._timeout_s
            while not (ended := _ENDED.search(said)):
                if time.monotonic() > deadline_s:
                    return ""
                said += port.read(port.in_waiting or 1)
        except OSError:
            return "its port dropped"
        lines = said[: ended.start()].decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else "it gave no reason"

    def _reset(self) -> None:
        # A soft reset from the friendly REPL runs main.py, and unlike a hard one keeps the port.
        with self._talking(f"The board on {self._port} did not restart. Replug it."):
            self._transport.exit_raw_repl()
            self._transport.read_until(1, _PROMPT)
            self._transport.serial.write(b"\x04")
            if not self._transport.read_until(1, _SOFT_REBOOT).endswith(_SOFT_REBOOT):
                raise TransportError
        self._in_step = False

    def _close(self) -> None:
        with suppress(OSError):
            self._transport.serial.close()

    @contextmanager
    def _talking(self, failure: str) -> Iterator[None]:
        self._in_step = False
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                yield
        except (TransportError, OSError, struct.error):
            raise PackError(failure) from None
        self._in_step = True
