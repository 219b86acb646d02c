"""Just enough of an MQTT 5 broker to hear one publisher, on a loopback port of its own."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, NamedTuple

_CONNECT, _PUBLISH, _PING = 1, 3, 12


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retained: bool


@contextmanager
def listening() -> Iterator[tuple[str, list[Message]]]:
    """Gives the broker's URL, and a list that fills with what is published."""
    heard: list[Message] = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=_serve, args=(server, heard), daemon=True).start()
        yield f"mqtt://127.0.0.1:{server.getsockname()[1]}", heard


def _serve(server: socket.socket, heard: list[Message]) -> None:
    with suppress(OSError), server.accept()[0] as client, client.makefile("rb") as stream:
        while first := stream.read(1):
            kind, body = first[0] >> 4, stream.read(_length(stream))
            if kind == _CONNECT:
                client.sendall(b"\x20\x03\x00\x00\x00")
            elif kind == _PING:
                client.sendall(b"\xd0\x00")
            elif kind == _PUBLISH:
                qos, end = first[0] >> 1 & 3, 2 + int.from_bytes(body[:2])
                properties = end + (2 if qos else 0)
                payload = body[properties + 1 + body[properties] :]
                heard.append(Message(body[2:end].decode(), payload, qos, bool(first[0] & 1)))
                if qos:
                    client.sendall(b"\x40\x02" + body[end:properties])


def _length(stream: BinaryIO) -> int:
    byte = stream.read(1)[0]
    return byte if byte < 0x80 else byte - 0x80 + 0x80 * _length(stream)
