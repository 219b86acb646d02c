"""The Pack client: the same calls for a real pack and a mock."""

import base64
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import inf
from typing import Any, Self

from packfw.wire.telemetry import MODES
from switchpack.config.tables.wave import table_points
from switchpack.errors import InputError, PackError
from switchpack.link.explain import explain_reason
from switchpack.link.imbalance import Imbalance, decode_imbalance
from switchpack.link.records import Record, Sample, StoredFault
from switchpack.link.requests import Requests
from switchpack.link.session import Session, default_timeout_s
from switchpack.link.transport import Line, SerialLine

_POINTS_A_REQUEST = 30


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
        self._requests = Requests(self._session)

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
            self._session.line.close()

    @property
    def serial(self) -> str:
        """The controller's serial number."""
        return str(self._session.hello["serial"])

    @property
    def firmware(self) -> str:
        return str(self._session.hello["firmware"])

    @property
    def cells(self) -> int:
        return self._session.cells

    @property
    def cycle_s(self) -> float:
        return self._session.cycle_s

    @property
    def period_s(self) -> float:
        """The switching period."""
        return self._session.period_s

    def pack_file(self) -> str:
        """The pack file that the controller was flashed from, less comments and mock tables."""
        data = b""
        while chunk := base64.b64decode(self._requests.ask("pack_file", offset=len(data))["data"]):
            data += chunk
        return data.decode()

    def status(self) -> Sample:
        """A sample taken after this call."""
        return self._requests.status()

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
        reply = self._requests.ask("start", hold_ms=hold_ms, **how)
        sample = self._requests.sample_after(reply, _is_steady)
        if sample.state != "running":
            self._session.holding = False
            raise PackError(f"The pack did not start. {explain_reason(sample)}")
        return sample

    def stop(self) -> Sample:
        """Open the output, block the modules, and wait until a sample shows it."""
        self._session.holding = False
        return self._requests.sample_after(
            self._requests.ask("stop"),
            lambda sample: sample.state in ("stopped", "fault") and sample.output.state != "closed",
        )

    def clear(self) -> Sample:
        """Release latched faults. Any whose cause remains trips again."""
        self._requests.ask("clear")
        self.wait(0.25)  # boards publish their state ten times a second
        return self.status()

    def blink(self, cell: int) -> None:
        """Flash a module's LED for ten seconds. Cell 0 is the output board."""
        self._requests.check_cells([cell] if cell else [])
        self._requests.ask("blink", cell=cell)

    def probe(self, cells: Collection[int] = ()) -> Sample:
        """With the output open, insert these cells and bypass the rest, until stop().

        Returns a sample whose string voltage shows the result.
        """
        marks = self._marks(cells)
        self._session.holding = True
        reply = self._requests.ask("probe", cells=marks, hold_ms=self._hold_ms())

        def shows(sample: Sample) -> bool:
            duties = "".join(str(int(cell.duty)) for cell in sample.cells)
            driven = any(cell.state != "blocked" for cell in sample.cells)
            return sample.state != "probing" or (duties == marks and driven)

        sample = self._requests.sample_after(reply, shows)
        if sample.state == "probing":
            self.wait(self.period_s + 0.25)  # the commit, then two of the output's readings
            sample = self.status()
        if sample.state != "probing":
            self._session.holding = False
            raise PackError(f"The pack cannot be probed. {explain_reason(sample)}")
        return sample

    def exclude(self, cells: Collection[int] = ()) -> Sample:
        """Keep just these cells out of the schedule, until the controller reboots."""
        return self._requests.sample_after(self._requests.ask("exclude", cells=self._marks(cells)))

    def excluded(self) -> list[int]:
        return list(self._requests.ask("hello")["excluded"])

    def set_output(self, min_v: float, max_v: float | None = None) -> Sample:
        """Change the window, or with one voltage the regulated target, until the next reboot."""
        return self._requests.sample_after(self._requests.ask("output", **_window(min_v, max_v)))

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
            self._requests.ask("points", at=at, points=points[at : at + _POINTS_A_REQUEST])
        rms_mv = round(rms_v * 1000)
        return self._change("wave", mode=MODES.index(mode), rms_mv=rms_mv, alternate=alternate)

    def set_dc(self, min_v: float, max_v: float | None = None) -> Sample:
        """As set_output, but also from a waveform. The output then opens for a few cycles."""
        return self._change("output", leave_wave=True, **_window(min_v, max_v))

    def _change(self, command: str, **arguments: Any) -> Sample:
        was_running = self.status().state == "running"
        sample = self._requests.sample_after(self._requests.ask(command, **arguments), _is_steady)
        if was_running and sample.state != "running":
            self._session.holding = False
            raise PackError(f"The pack stopped. {explain_reason(sample)}")
        return sample

    def imbalance(self, string: int = 1) -> Imbalance:
        """What the controller last measured of how far its cells lead one another."""
        return decode_imbalance(self._requests.ask("imbalance", string=string))

    def serials(self) -> list[str]:
        """The output board's serial number, then each module's; "" for one not yet seen."""
        return list(self._requests.ask("hello")["serials"])

    def history(self) -> list[StoredFault]:
        """The latest faults, oldest first. The controller keeps them across reboots."""
        return [
            StoredFault(e["time_s"], e["uptime_s"], e["name"], e["cell"], e["readings"])
            for e in self._requests.ask("history")["history"]
        ]

    @cached_property
    def is_mock(self) -> bool:
        return "error" not in self._requests.attempt("mock", service="defects")

    def defects(self) -> dict[str, tuple[str, str]]:
        """What inject() can plant: where ("cell", "board" or "pack"), and what it is."""
        known = self._requests.ask("mock", service="defects")["known"]
        return {name: (where, text) for name, (where, text) in known.items()}

    def inject(self, defect: str, cell: int = 0) -> None:
        """Break a mock pack. Cell 0 is the output board, or the pack as a whole."""
        self._requests.ask("mock", service="plant", name=defect, cell=cell)

    def mend(self) -> None:
        """Undo every inject(). Latched faults still need clear()."""
        self._requests.ask("mock", service="mend")

    def wait(self, seconds: float) -> None:
        """Let time pass while listeners keep receiving. On an in-process mock it is virtual."""
        self._requests.wait(seconds)

    def records(self, seconds: float = inf) -> Iterator[Record]:
        """Each sample, event and gap from now on. A port that drops is reopened."""
        waiting: deque[Record] = deque()
        with self.listen(waiting.append):
            for _ in self._requests.ticks(seconds):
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
        self._requests.check_cells(cells)
        return "".join("1" if cell in cells else "0" for cell in range(1, self.cells + 1))


def requests_of(pack: Pack) -> Requests:
    """For switchpack's own code. Whatever is a method of Pack is public API, and this is not."""
    return pack._requests  # noqa: SLF001
