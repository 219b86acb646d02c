"""What the host can ask of the controller."""

from binascii import b2a_base64, hexlify
from struct import pack

from packfw import VERSION, settings
from packfw.control.protection import faults
from packfw.wire import frames, link, telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from packfw.roles.controller.peers import Peers
    from packfw.roles.controller.role import Controller

    Message = dict[str, Any]

_FILE_CHUNK = 768
_MAX_HOLD_MS = 600_000


def handle(controller: "Controller", request: "Message") -> "Message":
    """Carry out a request. A malformed one raises ValueError, KeyError or TypeError."""
    command = request["do"]
    if command in _ON_THE_BUS and controller.is_quiet():
        return {"error": "busy"}
    if command in _QUESTIONS:
        return _QUESTIONS[command](controller, request)
    error = _ORDERS[command](controller, request) if command in _ORDERS else "unknown_command"
    if error:
        return {"error": error}
    # Samples from this number on show the request's effect.
    return {"sample": controller.sample_number + 1, "boot": controller.journal.boot_id}


def _hello(controller: "Controller", request: "Message") -> "Message":
    if "time_s" in request:
        controller.journal.set_time(_number(request["time_s"], 0, 1 << 34))
    serials = controller.strings[0].peers.serials[:1]
    excluded = []
    for string in controller.strings:
        excluded += [cell + len(serials) - 1 for cell in string.planner.excluded]
        serials += string.peers.serials[1:]
    return {
        "link": link.VERSION,
        "firmware": VERSION,
        "serial": hexlify(controller.board.serial).decode(),
        "serials": [hexlify(serial).decode() for serial in serials],
        "boot": controller.journal.boot_id,
        "cycle_ms": controller.settings["cycle_ms"],
        "period_us": controller.settings["period_us"],
        "excluded": excluded,
    }


def _events(controller: "Controller", request: "Message") -> "Message":
    return {"events": controller.journal.after(_number(request["after"], 0, 1 << 30))}


def _pack_file(controller: "Controller", request: "Message") -> "Message":
    offset = _number(request["offset"], 0, 1 << 20)
    text = controller.board.store.read(settings.PACK_FILE) or b""
    return {"data": b2a_base64(text[offset : offset + _FILE_CHUNK], newline=False).decode()}


def _calibration(controller: "Controller", request: "Message") -> "Message":
    """Report a board's calibration, or with `values` replace it."""
    peers, board = _board(controller, request)
    if "values" not in request:
        contact, identity = peers.identify(board)
        return {"error": "no_answer"} if contact else {"values": list(identity[4:])}
    if controller.pack.state not in (telemetry.STOPPED, telemetry.FAULT):
        return {"error": telemetry.STATES[controller.pack.state]}
    limits = (frames.MAX_GAIN, frames.MAX_OFFSET) * 3
    if len(request["values"]) != len(limits):
        raise ValueError
    values = [_number(value, -most, most) for value, most in zip(request["values"], limits)]
    payload = pack(frames.CALIBRATION_FORMAT, *values)
    if peers.contacts[board] or not peers.send(board, frames.CALIBRATE, payload):
        return {"error": "no_answer"}
    controller.pack.save_soon()
    return {"values": values}


def _start(controller: "Controller", request: "Message") -> str:
    managed = bool(request.get("managed"))
    direction = faults.CHARGE if managed or request.get("charge") else faults.DISCHARGE
    hold_ms = _number(request.get("hold_ms", 0), 0, _MAX_HOLD_MS)
    return controller.pack.start(direction, hold_ms, managed)


def _probe(controller: "Controller", request: "Message") -> str:
    hold_ms = _number(request["hold_ms"], 1, _MAX_HOLD_MS)
    return controller.pack.probe(_cells(controller, request), hold_ms)


def _exclude(controller: "Controller", request: "Message") -> None:
    cells, first = _cells(controller, request), 0
    for string in controller.strings:
        string.planner.excluded = string.own(cells, first)
        first += string.cells
    controller.journal.add("setting", "excluded", None, cells=cells)


def _output(controller: "Controller", request: "Message") -> str:
    min_mv = _number(request["min_mv"], 1000, 500_000)
    max_mv = _number(request["max_mv"], min_mv, 500_000)
    if max_mv > controller.settings["ceiling_mv"]:
        return "over_ceiling"
    if min_mv == max_mv and not controller.settings["filtered"]:
        return "no_filter"
    if controller.waves and request.get("leave_wave"):
        if refusal := controller.waves.choose_dc(min_mv, max_mv):
            return refusal
    elif controller.waves and controller.waves.mode:
        return "not_dc"
    for string in controller.strings:
        string.planner.min_mv, string.planner.max_mv = min_mv, max_mv
    controller.journal.add("setting", "output", None, min_mv=min_mv, max_mv=max_mv)
    return ""


def _points(controller: "Controller", request: "Message") -> str:
    if not controller.waves:
        return "no_waves"
    controller.waves.load_points(_number(request["at"], 0, 1000), request["points"])
    return ""


def _wave(controller: "Controller", request: "Message") -> str:
    if not controller.waves:
        return "no_waves"
    mode = _number(request["mode"], telemetry.AC, telemetry.TABLE)
    rms_mv = _number(request["rms_mv"], 1000, 500_000)
    refusal = controller.waves.choose_wave(mode, rms_mv, bool(request.get("alternate")))
    if not refusal:
        controller.journal.add("setting", "wave", None, mode=telemetry.MODES[mode], rms_mv=rms_mv)
    return refusal


def _blink(controller: "Controller", request: "Message") -> str:
    peers, board = _board(controller, request)
    return "" if not peers.contacts[board] and peers.send(board, frames.BLINK) else "no_answer"


def _imbalance(controller: "Controller", request: "Message") -> "Message":
    number = _number(request.get("string", 1), 1, len(controller.strings))
    return controller.strings[number - 1].pack.balancer.report()


def _update(controller: "Controller", request: "Message") -> "Message":
    if "usb_only" in controller.settings:
        return {"error": "usb_only"}
    from packfw.roles.controller.update_proxy import relay  # most runs are spared its memory

    return relay(controller, request)


def _board(controller: "Controller", request: "Message") -> "tuple[Peers, int]":
    """Cells count through the whole bank. Cell 0 is the output board of `string`."""
    cell = _number(request["cell"], 0, frames.MAX_CELLS)
    first = 1 if cell else _number(request.get("string", 1), 1, len(controller.strings))
    for string in controller.strings[first - 1 :]:
        if cell <= string.cells:
            return string.peers, cell
        cell -= string.cells
    raise ValueError


def _cells(controller: "Controller", request: "Message") -> list[int]:
    """`cells` is a string with a 0 or 1 for each cell."""
    marks = request["cells"]
    if (
        not isinstance(marks, str)
        or len(marks) != sum(string.cells for string in controller.strings)
        or marks.strip("01")
    ):
        raise ValueError
    return [i + 1 for i, mark in enumerate(marks) if mark == "1"]


def _number(value: object, low: int, high: int) -> int:
    if not isinstance(value, int) or not low <= value <= high:
        raise ValueError
    return value


_ON_THE_BUS = ("clear", "blink", "calibration")
_QUESTIONS: "dict[str, Callable[[Controller, Message], Message]]" = {
    "hello": _hello,
    "events": _events,
    "history": lambda controller, _: {"history": controller.journal.history},
    "imbalance": _imbalance,
    "pack_file": _pack_file,
    "calibration": _calibration,
    "update": _update,
}
_ORDERS: "dict[str, Callable[[Controller, Message], str | None]]" = {
    "status": lambda controller, _: None,
    "start": _start,
    "hold": lambda controller, _: controller.pack.hold(),
    "stop": lambda controller, _: controller.pack.stop("requested"),
    "clear": lambda controller, _: controller.pack.clear(),
    "probe": _probe,
    "exclude": _exclude,
    "output": _output,
    "points": _points,
    "wave": _wave,
    "blink": _blink,
}
