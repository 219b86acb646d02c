"""A VISA backend and an I2C bus that reach a mock's instruments over the pack's own link."""

from collections import deque
from itertools import count
from typing import Any

from pyvisa.constants import StatusCode
from pyvisa.errors import VisaIOError
from pyvisa.highlevel import VisaLibraryBase

from switchpack.link.client import Pack, requests_of
from switchpack.link.requests import Requests
from switchpack.mock.i2c import BusioAdapter, I2cBus

_paths = count()


class MockVisa(VisaLibraryBase):
    """Resources are named TCPIP::load::INSTR and TCPIP::supply::INSTR. No network is used."""

    requests: Requests

    @classmethod
    def of(cls, pack: Pack) -> "MockVisa":
        library = cls(f"mock {next(_paths)}")  # PyVISA keeps one library for each path
        library.requests = requests_of(pack)
        return library

    def _init(self) -> None:
        self._sessions: list[tuple[str, deque[str], dict[Any, Any]]] = []

    def open_default_resource_manager(self) -> Any:
        return self.open(None, "::")

    def open(self, session: Any, resource_name: str, *options: Any, **more: Any) -> Any:
        self._sessions.append((resource_name.split("::")[1], deque(), {}))
        return len(self._sessions) - 1, StatusCode.success

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        name, replies, _ = self._sessions[session]
        answer = self.requests.ask("mock", service="scpi", to=name, text=data.decode().strip())
        if answer["reply"] is not None:
            replies.append(answer["reply"])
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        replies = self._sessions[session][1]
        if not replies:
            raise VisaIOError(StatusCode.error_timeout)
        return replies.popleft().encode() + b"\n", StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        return self._sessions[session][2].get(attribute, 0), StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session][2][attribute] = attribute_state
        return StatusCode.success

    def close(self, session: Any) -> StatusCode:
        return StatusCode.success

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    discard_events = disable_event


def meter_bus(pack: Pack, cell: int) -> BusioAdapter:
    """The bus of one reference INA219: a cell's, or as cell 0 the terminals'."""
    return BusioAdapter(_MockI2c(pack, cell))


class _MockI2c(I2cBus):
    def __init__(self, pack: Pack, cell: int) -> None:
        self._requests = requests_of(pack)
        self._cell = cell

    def readfrom_mem_into(self, address: int, register: int, into: Any) -> None:
        into[:] = bytes.fromhex(self._transfer(address, read=register)["data"])

    def writeto(self, address: int, data: Any) -> int:
        self._transfer(address, write=bytes(data).hex())
        return len(data)

    def _transfer(self, address: int, **what: object) -> dict[str, Any]:
        reply = self._requests.ask("mock", service="i2c", cell=self._cell, address=address, **what)
        if "failed" in reply:
            raise OSError(reply["failed"])
        return reply
