"""One SCPI instrument through PyVISA. Whatever is set is read back."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import inf, nan
from typing import Any

from switchpack.bench.dialects import dialect_for
from switchpack.bench.errors import InstrumentError, need
from switchpack.bench.file import InstrumentTable
from switchpack.errors import SwitchpackError

_QUEUE = 32  # more errors or stale replies than an instrument holds
_STALE_MS = 200
_OVERLOAD = 9e37  # SCPI's "not a number" is 9.91e37, and its infinity 9.9e37
_PROGRAMS = ("LIST", "WAV", "BATT", "OCP", "OPP")
_STATES = {"1": True, "ON": True, "0": False, "OFF": False}


class Scpi:
    def __init__(self, role: str, table: InstrumentTable, wait: Callable[[float], None]) -> None:
        self.name = f"The {role} ({table.resource})"
        self._table = table
        self._dialect = dialect_for(table)
        self._wait = wait
        self._resource: Any = None
        self._reply_owed = False
        self.pausing = False  # in mid-exchange, while the pack's samples are handled

    def connect(self, library: object = None) -> None:
        """`library` stands in for the bench file's backend."""
        pyvisa = need("pyvisa")
        timeout_ms = round(self._table.timeout_s * 1000)
        with self._reporting("could not be opened"):
            self._resource = pyvisa.ResourceManager(library or self._table.backend).open_resource(
                self._table.resource,
                open_timeout=timeout_ms,
                timeout=timeout_ms,
                read_termination="\n",
                write_termination="\n",
            )

    def close(self) -> None:
        # PyVISA shares one resource manager across the program, so that stays open.
        resource, self._resource = self._resource, None
        with suppress(Exception):
            resource.close()

    def prepare(self) -> None:
        """Discard errors from before, and send the setup commands."""
        for _ in range(_QUEUE):
            if not self._error():
                break
        for command in self._dialect.commands["setup"]:
            self._order(self._filled(command))
        # Some DL3000s ignore the order to leave a program, whose currents no limit here would see.
        if self._dialect.commands.get("get_program"):
            program = self._query(self._text("get_program"))
            if program.upper().startswith(_PROGRAMS):
                raise InstrumentError(
                    f"{self.name} stays in its {program:.20} mode. Turn its power off and on."
                )

    def send(self, key: str) -> None:
        self._order(self._text(key))

    def set(self, quantity: str, value: float) -> None:
        self._order(self._text(f"set_{quantity}").replace("{value}", f"{value:.3f}"))
        held = self.number(f"get_{quantity}")
        if abs(held - value) > 0.011 + 0.002 * value:  # some units have steps of 10 mV and 10 mA
            raise InstrumentError(
                f"{self.name} holds a {quantity} of {held:g} after being set to {value:g}. "
                "Check its range and its rating."
            )

    def number(self, key: str) -> float:
        reply = self._query(self._text(key))
        value = nan
        with suppress(ValueError):
            value = float(reply)
        if not -inf < abs(value) < _OVERLOAD:
            raise self._nonsense(key, reply, "a reading")
        return value

    def is_on(self) -> bool:
        reply, bit = self._query(self._text("get_state")), self._dialect.state_bit
        if bit is not None and re.fullmatch(r"0x[0-9a-f]+", reply, re.IGNORECASE):
            return bool(int(reply, 16) >> (bit + self._table.channel - 1) & 1)
        if reply.upper() not in _STATES:
            raise self._nonsense("get_state", reply, "on or off")
        return _STATES[reply.upper()]

    def switch_on(self) -> None:
        self.send("on")
        if not self.is_on():
            raise InstrumentError(f"{self.name} did not switch on. Check its own protection.")

    def switch_off(self) -> None:
        """Tries twice. Errors in the instrument's queue do not stand in the way."""
        for _ in range(2):
            try:
                self._write(self._text("off"))
                if not self.is_on():
                    return
                cause = f"{self.name} still reports that it is on."
            except InstrumentError as error:
                cause = str(error)
        raise InstrumentError(f"{cause} It may be on: switch it off by hand.")

    def _text(self, key: str) -> str:
        return self._filled(self._dialect.commands[key])

    def _filled(self, command: str) -> str:
        return command.replace("{channel}", str(self._table.channel))

    def _order(self, command: str) -> None:
        self._write(command)
        if error := self._error():
            raise InstrumentError(f"{self.name} refused {command!r}: {error:.100}.")

    def _error(self) -> str:
        query = self._text("get_error")
        reply = self._query(query) if query else "0"
        return "" if re.match(r"[+-]?0+(?![\d.])", reply) else reply or "an empty reply"

    def _write(self, command: str) -> None:
        if self._resource is None:
            raise InstrumentError(f"{self.name} is not open.")
        with self._reporting(f"did not take {command!r}"):
            self._resource.write(command)
        if self._dialect.pause_s:
            self.pausing = True
            try:
                with suppress(SwitchpackError):  # a lost pack must not keep an instrument on
                    self._wait(self._dialect.pause_s)
            finally:
                self.pausing = False

    def _query(self, command: str) -> str:
        if self._reply_owed and self._resource is not None:
            self._discard_replies()
        self._reply_owed = True
        self._write(command)
        with self._reporting(f"did not answer {command!r}"):
            reply = str(self._resource.read())
        self._reply_owed = False
        return reply.strip()

    def _discard_replies(self) -> None:
        """The late answer to an interrupted query would pass for the next one's."""
        with suppress(Exception):
            self._resource.timeout = _STALE_MS
            try:
                for _ in range(_QUEUE):
                    self._resource.read()
            finally:
                self._resource.timeout = round(self._table.timeout_s * 1000)

    def _nonsense(self, key: str, reply: str, wanted: str) -> InstrumentError:
        return InstrumentError(
            f"{self.name} answered {self._text(key)!r} with {reply!r:.60}, which is not {wanted}. "
            f"Check dialect and commands.{key} in the bench file."
        )

    @contextmanager
    def _reporting(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # VISA backends raise every kind, bare Exception included
            cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            raise InstrumentError(
                f"{self.name} {what}: {cause}. Check its power, its cable and the bench file."
            ) from error
