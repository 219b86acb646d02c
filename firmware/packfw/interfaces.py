"""What all of the firmware shares. For type checking only: no board imports this."""

from typing import Any, Protocol

Buffer = bytes | bytearray | memoryview
Settings = dict[str, Any]
Status = tuple[int, ...]  # a board's status, whose fields wire/frames.py names
Message = dict[str, Any]  # a request, reply or event on the host link


class Clock(Protocol):
    """Both counts wrap at 2**30."""

    def ms(self) -> Any: ...
    def us(self) -> Any: ...
    def sleep_ms(self, ms: int, /) -> None: ...


class Store(Protocol):
    def read(self, name: str, /) -> bytes | None: ...
    def write(self, name: str, data: bytes, /) -> None:
        """Replace the file whole or not at all. The board may be deaf for 400 ms."""


class Board(Protocol):
    clock: Clock
    store: Store
    serial: bytes
