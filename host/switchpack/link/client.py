"""The Pack client: the same calls for a real pack and a mock."""

import base64
import os
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import inf
from typing import Any, Self

from packfw.wire.telemetry import MODES
from switchpack.config.tables.wave import table_points
from switchpack.errors import InputError, PackError
from switchpack.link.explain import board_name, explain_reason
from switchpack.link.imbalance import Imbalance, read_imbalance
from switchpack.link.records import Record, Sample, StoredFault
from switchpack.link.session import Message, Session
from switchpack.link.transport import Line, SerialLine

_TICK_S = 0.2
_POINTS_A_REQUEST = 30
_REFUSALS = {
    "over_ceiling": "That is above the pack file's output. Set output.limit_v and flash it again.",
    "no_filter": "A single voltage needs a filter, and a pack file with target_v. Give a window.",
    "not_dc": "The pack is set to make a waveform. Change it with `switchpack mode dc` first.",
    "no_waves": "The pack file has no output.frequency_hz. Add it and flash every board again.",
    "usb_only": "This pack's layout cannot be updated over the bus. Flash each board by USB.",
    "no_table": "The pack has no table. Give one.",
    "too_low": "The mean of that waveform is less than one cell gives. Raise the voltage.",
    "transformer": "Only a waveform that alternates may feed the transformer.",
}
TIMEOUT_VARIABLE = "SWITCHPACK_TIMEOUT_S"


def default_timeout_s() -> float:
    """How long a board may take to answer. An emulated one needs far more than the usual 5 s."""
    text = os.environ.get(TIMEOUT_VARIABLE, "5")
    try:
        if 0 < float(text) < inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{TIMEOUT_VARIABLE} is {text!r}. Set it to a number of seconds.")


def _window(min_v: float, max_v: float | None) -> dict[str, int]:
    max_v = min_v if max_v is None else max_v
    if not 1 <= min_v <= max_v <= 500:
        raise InputError(f"{min_v:g} to {max_v:g} V is not a rising window within 1 to 500 V.")
    return {"min_mv": round(min_v * 1000), "max_mv": round(max_v * 1000)}


def _is_steady(sample: Sample) -> bool:
    return sample.state not in ("starting", "stopping")


class Pack:
    """Use it in a `with` block, from one thread. A pack that it started stops with the block."""

    def __init__(self, line: Line, timeout_s: float = 5.0) -> None:
        try:
            self._session = Session(line, timeout_s)
        except BaseException:
            line.close()
            raise
        self._line = line

    @classmethod
    def connect(cls, port: str | None = None, timeout_s: float | None = None) -> Self:
        """Open a device, `id:SERIAL` or a pyserial URL; by default the only RP2040 there is."""
        timeout_s = timeout_s or default_timeout_s()
        return cls(SerialLine(port), timeout_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        try:
            if self._session.holding:
                self.stop()
        finally:
            self._line.close()

    @property
    def serial(self) -> str:
        """The controller's serial number."""
        return str(self._session.hello["serial"])

    @property
    def firmware(self) -> str:
        return str(self._session.hello["firmware"])

    @property
    def cells(self) -> int:
        return len(self._session.hello["serials"]) - 1

    @property
    def cycle_s(self) -> float:
        return float(self._session.hello["cycle_ms"] / 1000)

    @property
    def period_s(self) -> float:
        """The switching period."""
        return float(self._session.hello["period_us"] / 1e6)

    def pack_file(self) -> str:
        """The pack file that the controller was flashed from, less comments and mock tables."""
        data = b""
        while chunk := base64.b64decode(self._ask("pack_file", offset=len(data))["data"]):
            data += chunk
        return data.decode()

    def status(self) -> Sample:
        """A sample taken after this call."""
        return self._sample_from(self._ask("status"))

    def start(self, *, charge: bool = False, keep_running: bool = False) -> Sample:
        """Close the output, or raise PackError with the reason why not.

        `charge` lets empty cells take part. Unless `keep_running`, this program holds the pack:
        it stops when the client closes, and within a few seconds if the program dies.
        """
        return self._start(keep_running, charge=charge)

    def charge(self, *, keep_running: bool = False) -> Sample:
        """Start a charge that the controller manages by the pack file's [charge] table.

        A commanded supply must then follow each sample's supply_v and supply_a: see run_charge().
        """
        return self._start(keep_running, managed=True)

    def _start(self, keep_running: bool, **how: bool) -> Sample:
        hold_ms = 0 if keep_running else self._hold_ms()
        self._session.holding = not keep_running
        reply = self._ask("start", hold_ms=hold_ms, **how)
        sample = self._sample_from(reply, _is_steady)
        if sample.state != "running":
            self._session.holding = False
            raise PackError(f"The pack did not start. {explain_reason(sample)}")
        return sample

    def stop(self) -> Sample:
        """Open the output, block the modules, and wait until a sample shows it."""
        self._session.holding = False
        return self._sample_from(
            self._ask("stop"),
            lambda sample: sample.state in ("stopped", "fault") and sample.output.state != "closed",
        )

    def clear(self) -> Sample:
        """Release latched faults. Any whose cause remains trips again."""
        self._ask("clear")
        self.wait(0.25)  # boards publish their state ten times a second
        return self.status()

    def blink(self, cell: int) -> None:
        """Flash a module's LED for ten seconds. Cell 0 is the output board."""
        self._marks([cell] if cell else [])
        self._ask("blink", cell=cell)

    def probe(self, cells: Collection[int] = ()) -> Sample:
        """With the output open, insert these cells and bypass the rest, until stop().

        Returns a sample whose string voltage shows the result.
        """
        marks = self._marks(cells)
        self._session.holding = True
        reply = self._ask("probe", cells=marks, hold_ms=self._hold_ms())

        def shows(sample: Sample) -> bool:
            duties = "".join(str(int(cell.duty)) for cell in sample.cells)
            driven = any(cell.state != "blocked" for cell in sample.cells)
            return sample.state != "probing" or (duties == marks and driven)

        sample = self._sample_from(reply, shows)
        if sample.state == "probing":
            self.wait(self.period_s + 0.25)  # the commit, then two of the output's readings
            sample = self.status()
        if sample.state != "probing":
            self._session.holding = False
            raise PackError(f"The pack cannot be probed. {explain_reason(sample)}")
        return sample

    def exclude(self, cells: Collection[int] = ()) -> Sample:
        """Keep just these cells out of the schedule, until the controller reboots."""
        return self._sample_from(self._ask("exclude", cells=self._marks(cells)))

    def excluded(self) -> list[int]:
        return list(self._ask("hello")["excluded"])

    def set_output(self, min_v: float, max_v: float | None = None) -> Sample:
        """Change the window, or with one voltage the regulated target, until the next reboot."""
        return self._sample_from(self._ask("output", **_window(min_v, max_v)))

    def set_wave(
        self,
        mode: str,
        rms_v: float,
        *,
        table: Sequence[float] | None = None,
        alternate: bool = False,
    ) -> Sample:
        """Make "ac", "rectified" or "table" until the next reboot, at the pack file's frequency.

        A running pack changes between waveforms at a zero. From DC, its output opens for a few
        control cycles first, and PackError says if it cannot close again.
        """
        if mode not in MODES[1:]:
            raise InputError(f"There is no waveform {mode!r}. Use one of {', '.join(MODES[1:])}.")
        if not 1 <= rms_v <= 500:
            raise InputError(f"{rms_v:g} V RMS is not within 1 to 500 V.")
        try:
            points = [] if table is None else table_points(table)
        except ValueError as error:
            raise InputError(str(error)) from None
        for at in range(0, len(points), _POINTS_A_REQUEST):
            self._ask("points", at=at, points=points[at : at + _POINTS_A_REQUEST])
        rms_mv = round(rms_v * 1000)
        return self._change("wave", mode=MODES.index(mode), rms_mv=rms_mv, alternate=alternate)

    def set_dc(self, min_v: float, max_v: float | None = None) -> Sample:
        """As set_output, but also from a waveform. The output then opens for a few cycles."""
        return self._change("output", leave_wave=True, **_window(min_v, max_v))

    def _change(self, command: str, **arguments: Any) -> Sample:
        was_running = self.status().state == "running"
        sample = self._sample_from(self._ask(command, **arguments), _is_steady)
        if was_running and sample.state != "running":
            self._session.holding = False
            raise PackError(f"The pack stopped. {explain_reason(sample)}")
        return sample

    def imbalance(self, string: int = 1) -> Imbalance:
        """What the controller last measured of how far its cells lead one another."""
        return read_imbalance(self, string)

    def serials(self) -> list[str]:
        """The output board's serial number, then each module's; "" for one not yet seen."""
        return list(self._ask("hello")["serials"])

    def history(self) -> list[StoredFault]:
        """The latest faults, oldest first. The controller keeps them across reboots."""
        return [
            StoredFault(e["time_s"], e["uptime_s"], e["name"], e["cell"], e["readings"])
            for e in self._ask("history")["history"]
        ]

    @cached_property
    def is_mock(self) -> bool:
        return "error" not in self._session.request("mock", service="defects")

    def defects(self) -> dict[str, tuple[str, str]]:
        """What inject() can plant: where ("cell", "board" or "pack"), and what it is."""
        known = self._ask("mock", service="defects")["known"]
        return {name: (where, text) for name, (where, text) in known.items()}

    def inject(self, defect: str, cell: int = 0) -> None:
        """Break a mock pack. Cell 0 is the output board, or the pack as a whole."""
        self._ask("mock", service="plant", name=defect, cell=cell)

    def mend(self) -> None:
        """Undo every inject(). Latched faults still need clear()."""
        self._ask("mock", service="mend")

    def wait(self, seconds: float) -> None:
        """Let time pass while listeners keep receiving. On an in-process mock it is virtual."""
        for _ in self.records(seconds):
            pass

    def records(self, seconds: float = inf) -> Iterator[Record]:
        """Each sample, event and gap from now on. A port that drops is reopened."""
        waiting: deque[Record] = deque()
        deadline_s = self._line.now_s() + seconds
        with self.listen(waiting.append):
            while (left_s := deadline_s - self._line.now_s()) > 0:
                self._session.pump(min(left_s, _TICK_S))
                while waiting:
                    yield waiting.popleft()

    @contextmanager
    def listen(self, listener: Callable[[Record], None]) -> Iterator[None]:
        """Within the block, pass every record to `listener` whenever this client is waiting."""
        self._session.listeners.append(listener)
        try:
            yield
        finally:
            self._session.listeners.remove(listener)

    def _hold_ms(self) -> int:
        return round(1000 * max(3.0, 4 * self.cycle_s))

    def _marks(self, cells: Collection[int]) -> str:
        for cell in cells:
            if not 1 <= cell <= self.cells:
                raise InputError(f"There is no cell {cell}: this pack has cells 1 to {self.cells}.")
        return "".join("1" if cell in cells else "0" for cell in range(1, self.cells + 1))

    def _ask(self, command: str, **arguments: Any) -> Message:
        reply = self._session.request(command, **arguments)
        while reply.get("error") == "busy":  # for under a second, while boards write to flash
            self.wait(_TICK_S)
            reply = self._session.request(command, **arguments)
        error = reply.get("error")
        if error == "fault":
            raise PackError(
                f"The pack is in a fault. {explain_reason(self.status())} "
                "`switchpack clear` lets it start again."
            )
        if error == "no_answer":
            raise PackError(f"{board_name(arguments['cell'])} did not answer. Check its cable.")
        if error in ("starting", "running", "stopping", "probing"):
            raise PackError(f"Cannot {command} while the pack is {error}. Stop it first.")
        if error == "bad_input":
            raise InputError(reply["message"])
        if error in _REFUSALS:
            raise InputError(_REFUSALS[error])
        if error and command == "mock":
            raise PackError("That works only on a mock pack.")
        if error:
            raise PackError(f"The controller refused {command}: {error}.")
        return reply

    def _sample_from(
        self, reply: Message, wanted: Callable[[Sample], bool] = lambda sample: True
    ) -> Sample:
        """The first wanted sample that is not older than the reply."""
        patience_s = self._session.timeout_s + 3 + 6 * (self.cycle_s + self.period_s)
        if self._session.latest is None or self._session.latest.strings:
            patience_s += 16 * self.cycle_s  # a bank matches its voltages before it starts
        deadline_s = self._line.now_s() + patience_s
        before = self._session.latest
        while self._line.now_s() < deadline_s:
            self._session.pump(_TICK_S)
            sample = self._session.latest
            if sample is None or sample is before:
                continue
            if (sample.number >= reply["sample"] or sample.boot != reply["boot"]) and wanted(
                sample
            ):
                return sample
        raise PackError(
            f"The controller on {self._line.name} did not confirm within {patience_s:g} s. "
            "Treat the output as live, and check the pack."
        )
