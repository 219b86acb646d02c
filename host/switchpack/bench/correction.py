"""Gain and offset: fitting them to readings, and keeping them on a board."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import linear_regression
from typing import NamedTuple

from packfw.control.protection import faults
from switchpack.errors import InputError, PackError
from switchpack.link.client import Pack, requests_of
from switchpack.link.explain import board_name
from switchpack.link.records import CellSample, OutputSample, Sample

MIN_SPAN_V = 0.5
_GAIN_STEPS = 65536
_PUBLISH_S = 0.25  # boards publish their state ten times a second


class Point(NamedTuple):
    """What a sensor gave before any correction, and the true value."""

    raw: float
    true: float


@dataclass(frozen=True)
class Correction:
    """The board reports `raw * gain + offset`, in volts or amps."""

    gain: float = 1.0
    offset: float = 0.0

    def raw(self, reported: float) -> float:
        return (reported - self.offset) / self.gain


@dataclass(frozen=True)
class Calibration:
    """On the output board `voltage` is the string's. Only that board uses `terminal`."""

    voltage: Correction = Correction()
    current: Correction = Correction()
    terminal: Correction = Correction()


@dataclass(frozen=True)
class Tolerance:
    """The most that sound hardware can be out by."""

    unit: str
    gain: float
    offset: float
    suspect: str

    def fit(self, points: Sequence[Point], offset: float, what: str) -> Correction:
        """One point sets the gain beside `offset`. More set both."""
        raws, trues = zip(*points, strict=True)
        pairs = " and ".join(
            f"{raw:.4f} {self.unit} against a reference of {true:g} {self.unit}"
            for raw, true in points
        )
        # The board holds whole millivolts, so the gain is fitted to the rounded offset.
        if len(points) > 1:
            if not max(raws) - min(raws) >= MIN_SPAN_V:
                raise InputError(
                    f"{what} reads {pairs}. Points under {MIN_SPAN_V:g} V apart cannot tell gain "
                    "from offset. Charge or discharge the cell further, or use one point."
                )
            offset = round(linear_regression(raws, trues).intercept, 3)
        gain = (sum(trues) - offset * len(points)) / sum(raws) if sum(raws) else float("inf")
        if not (abs(gain - 1) <= self.gain and abs(offset) <= self.offset):
            raise InputError(
                f"{what} reads {pairs}. That needs a gain of {gain - 1:+.1%} and an offset of "
                f"{offset:g} {self.unit}, where a sound board needs at most {self.gain:.1%} and "
                f"{self.offset:g} {self.unit}. Check the reading and {self.suspect}. "
                "This board's calibration is unchanged."
            )
        return Correction(gain, offset)


# An INA219 is within 1% over its temperature range. Resistors add the rest.
CELL_VOLTAGE = Tolerance("V", 0.015, 0.06, "that it is from this cell")
OUTPUT_VOLTAGE = Tolerance("V", 0.05, 0.5, "the divider's resistors")
CURRENT = Tolerance("A", 0.08, 0.1, "the shunt's value in the pack file")


def board_of(sample: Sample, cell: int) -> CellSample | OutputSample:
    return sample.cells[cell - 1] if cell else sample.output


def read_calibration(pack: Pack, cell: int) -> Calibration:
    """What a module, or as cell 0 the output board, is using."""
    requests_of(pack).check_cells([cell] if cell else [])
    values = requests_of(pack).ask("calibration", cell=cell)["values"]
    pairs = zip(values[::2], values[1::2], strict=True)
    return Calibration(*(Correction(1 + gain / _GAIN_STEPS, zero / 1000) for gain, zero in pairs))


def check_ready(pack: Pack, cell: int) -> Sample:
    """Raise PackError unless the board could take a calibration now, and confirm it."""
    requests_of(pack).check_cells([cell] if cell else [])
    sample = pack.status()
    if sample.state not in ("stopped", "fault"):
        raise PackError(f"Cannot calibrate while the pack is {sample.state}. Stop it first.")
    if faults.SAVED_STATE.name in board_of(sample, cell).warnings:
        raise PackError(
            f"{board_name(cell)} warns of its saved state, so a write could not be confirmed. "
            "Run `switchpack clear`; if the warning stays, wait ten minutes."
        )
    return sample


def write_calibration(pack: Pack, cell: int, calibration: Calibration) -> Calibration:
    """Replace all of a board's values in one step, and return them once they are in its flash."""
    check_ready(pack, cell)
    values = []
    for part in (calibration.voltage, calibration.current, calibration.terminal):
        values += [round((part.gain - 1) * _GAIN_STEPS), round(part.offset * 1000)]
    requests_of(pack).ask("calibration", cell=cell, values=values)
    for _ in range(8 + round(3 / (pack.cycle_s + _PUBLISH_S))):
        pack.wait(_PUBLISH_S)
        board = board_of(pack.status(), cell)
        if board.contact == "present" and faults.SAVED_STATE.name not in board.warnings:
            # A board that rebooted has no warning either, and has its old values.
            if requests_of(pack).ask("calibration", cell=cell)["values"] == values:
                return read_calibration(pack, cell)
            break
    raise PackError(
        f"{board_name(cell)} did not store its new calibration, and after a reboot it will have "
        "the one from before. Check its supply, and try again in ten minutes."
    )
