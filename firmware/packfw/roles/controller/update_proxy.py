"""The controller's part in an update: it passes the host's frames on, and keeps the bus quiet."""

from binascii import a2b_base64, b2a_base64

from packfw.wire import frames, update

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.drivers.interfaces import Bus
    from packfw.interfaces import Clock, Message
    from packfw.roles.controller.string import String

_WAITS_MS = (1, 1, 2, 4, 4, 8, 8)  # a board may be collecting garbage


def forward(request: "Message", strings: "list[String]", clock: "Clock") -> "Message":
    """Write `frame` to the board `to`, a string and a cell of it, and with `read` get its reply.

    With no frame, only keep the bus quiet. The reply has the time by the controller's clock.
    """
    reply: Message = {}
    if "frame" in request:
        string, cell = request["to"]
        if not (1 <= string <= len(strings) and 0 <= cell <= strings[string - 1].cells):
            raise ValueError
        frame = a2b_base64(request["frame"])
        # No other kind of frame gets through, so a host cannot switch a gate this way.
        if not 0 < len(frame) <= update.SIZE or frame[0] != update.REQUEST:
            raise ValueError
        bus, address = strings[string - 1].peers.bus, frames.OUTPUT_ADDRESS + cell
        try:
            bus.i2c.writeto(address, bytes((update.REGISTER,)) + frame)
            if request.get("read"):
                reply["frame"] = b2a_base64(_answer(bus, address, clock), newline=False).decode()
        except OSError:
            bus.recover()
    else:
        reply["strings"] = [string.cells for string in strings]
    for string in strings:
        string.peers.keep_quiet(frames.SAVE_MS)
    reply["ms"] = clock.ms()
    return reply


def _answer(bus: "Bus", address: int, clock: "Clock") -> bytes:
    header = bytearray(update.HEADER_SIZE)
    for wait_ms in _WAITS_MS:
        bus.i2c.readfrom_mem_into(address, update.REGISTER, header)
        if header[0] == update.REPLY:
            frame = bytearray(min(header[-1] + update.OVERHEAD, update.SIZE))
            bus.i2c.readfrom_mem_into(address, update.REGISTER, frame)
            return bytes(frame)
        clock.sleep_ms(wait_ms)
    return b""
