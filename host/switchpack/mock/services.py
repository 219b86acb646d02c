"""Requests for the mock itself, taken off the host link before the firmware sees them.

So a mock behind a serial port can be told to break, just as one in the same process can.
"""

import json
from collections.abc import Callable

from packfw.wire import link
from switchpack.errors import InputError
from switchpack.link.session import Message
from switchpack.mock.defects import DEFECTS, Defects
from switchpack.mock.instruments import Instruments
from switchpack.mock.parts import Parts

_USB_RECEIVE_BYTES = 8192


class MockServices:
    """Answers `{"do": "mock", "service": NAME, ...}`. A real controller knows no such request."""

    def __init__(self, world: Parts, defects: Defects) -> None:
        self.instruments = Instruments(world, defects)
        self.by_name: dict[str, Callable[[Message], Message]] = {
            "defects": self._list,
            "plant": self._plant,
            "mend": self._mend,
            **self.instruments.services,
        }
        self._world = world
        self._defects = defects
        self._last = (b"", b"")

    def receive(self, line: bytes) -> None:
        """Take one whole line from the host."""
        usb = self._world.controller.usb
        message = link.decode(line)
        if message and message[1] == link.REQUEST and message[2].startswith(b'{"do":"mock"'):
            if line != self._last[0]:
                body = link.escape(json.dumps(self._answer(message[2])))
                self._last = (line, link.encode(message[0], link.REPLY, body))
            usb.to_host += self._last[1]
        elif len(usb.to_board) < _USB_RECEIVE_BYTES and self._world.controller.running:
            usb.to_board += line

    def _answer(self, body: bytes) -> Message:
        try:
            request = json.loads(body)
            return self.by_name[request["service"]](request)
        except InputError as error:
            return {"error": "bad_input", "message": str(error)}
        except (ValueError, KeyError, TypeError):
            return {"error": "bad_request"}

    def _list(self, request: Message) -> Message:
        possible = self._defects.possible
        known = {name: [DEFECTS[name].where, DEFECTS[name].description] for name in possible}
        return {"known": known, "planted": self._defects.planted}

    def _plant(self, request: Message) -> Message:
        self._defects.plant(request["name"], int(request["cell"]))
        return {}

    def _mend(self, request: Message) -> Message:
        self._defects.mend()
        return {}
