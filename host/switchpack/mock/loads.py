"""What hangs on the pack's terminals. Each answers a source of `emf_v` behind `ohm`."""

import logging
import re
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import sqrt
from typing import TYPE_CHECKING, Protocol

from switchpack.config.pack_file import PackFile
from switchpack.errors import InputError

if TYPE_CHECKING:
    from switchpack.analysis.datafile import Series


class Load(Protocol):
    @property
    def open_v(self) -> float:
        """The terminal voltage while the pack's switch is open."""

    def current_a(self, emf_v: float, ohm: float, time_s: float, dt_s: float) -> float:
        """The mean discharge current over `dt_s`, `time_s` after the load was first powered."""


@dataclass
class ConstantCurrent:
    amps: float
    open_v = 0.0

    def current_a(self, emf_v: float, ohm: float, time_s: float, dt_s: float) -> float:
        return min(self.amps, max(emf_v, 0.0) / ohm)


@dataclass
class Resistor:
    ohms: float
    henries: float = 0.0  # in series; only a waveform notices
    open_v = 0.0

    def current_a(self, emf_v: float, ohm: float, time_s: float, dt_s: float) -> float:
        return max(emf_v, 0.0) / (ohm + self.ohms)


@dataclass
class ConstantPower:
    watts: float
    open_v = 0.0

    def current_a(self, emf_v: float, ohm: float, time_s: float, dt_s: float) -> float:
        return (emf_v - sqrt(max(emf_v * emf_v - 4 * ohm * self.watts, 0.0))) / (2 * ohm)


@dataclass
class Supply:
    """A bench supply: constant voltage with a current limit, and unable to sink."""

    open_v: float
    limit_a: float

    def current_a(self, emf_v: float, ohm: float, time_s: float, dt_s: float) -> float:
        return max(-self.limit_a, min((emf_v - self.open_v) / ohm, 0.0))


@dataclass
class Beside:
    """A conventional pack, so large that its voltage stays, and a load across them both."""

    pack_v: float
    pack_ohm: float
    amps: float

    @property
    def open_v(self) -> float:
        return self.pack_v - self.amps * self.pack_ohm

    def current_a(self, emf_v: float, ohm: float, time_s: float, dt_s: float) -> float:
        return (emf_v - self.open_v) / (ohm + self.pack_ohm)


class Recorded:
    """A measured current, repeated. Each row holds until the next, and no charge is skipped."""

    open_v = 0.0

    def __init__(self, series: "Series", scale: float = 1.0) -> None:
        self._times_s = [time_s - series.time_s[0] for time_s in series.time_s]
        # The last row lasts as long as the one before it.
        self._times_s.append(2 * self._times_s[-1] - self._times_s[-2])
        self._amps = [amps * scale for amps in series.current_a]
        spans = zip(self._amps, pairwise(self._times_s), strict=True)
        self._coulombs = [0.0, *accumulate(amps * (end - start) for amps, (start, end) in spans)]
        self.mean_a = self._coulombs[-1] / self._times_s[-1]

    def current_a(self, emf_v: float, ohm: float, time_s: float, dt_s: float) -> float:
        amps = (self._passed(time_s + dt_s) - self._passed(time_s)) / dt_s
        return min(amps, max(emf_v, 0.0) / ohm)

    def _passed(self, time_s: float) -> float:
        repeats, within_s = divmod(time_s, self._times_s[-1])
        row = bisect_right(self._times_s, within_s) - 1
        coulombs = self._coulombs[row] + self._amps[row] * (within_s - self._times_s[row])
        return repeats * self._coulombs[-1] + coulombs


def load_for(pack: PackFile) -> Load:
    """The load that the pack file's `mock` table names; 1 A if it names none."""
    mock = pack.table.mock
    if mock.load_file is not None:
        from switchpack.analysis.datafile import read_series  # numpy is slow to import

        path = pack.folder / mock.load_file
        try:
            series = read_series(path, columns=mock.load_columns, sign=mock.load_sign)
        except InputError as error:
            raise InputError(f"{pack.source}: mock.load_file: {_as_keys(str(error))}") from None
        for note in series.notes:
            logging.getLogger("switchpack").warning("%s: %s.", path, _as_keys(note))
        peak_a = max(map(abs, series.current_a))
        return Recorded(series, mock.load_peak_a / peak_a if mock.load_peak_a and peak_a else 1.0)
    if mock.load_ohm is not None:
        return Resistor(mock.load_ohm, mock.load_h or 0.0)
    if mock.load_w is not None:
        return ConstantPower(mock.load_w)
    if mock.source_v is not None and mock.source_a is not None:
        return Supply(mock.source_v, mock.source_a)
    amps = 1.0 if mock.load_a is None else mock.load_a
    return Beside(mock.beside_v, mock.beside_ohm, amps) if mock.beside_v else ConstantCurrent(amps)


def _as_keys(message: str) -> str:
    """The reader names command-line options; a pack file has keys for the same choices."""
    message = re.sub(r'--column "(\w+)=([^"]*)"', r'load_columns = { \1 = "\2" }', message)
    message = re.sub(r"--sign (\w+-positive)", r'load_sign = "\1"', message)
    return message.replace("--sign", "load_sign")
