"""A waveform tick by tick: its spectrum, and its steady state in a filter and a load."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from packfw.control.plan import TICKS
from switchpack.config.tables.wave import WaveTable

Floats = NDArray[np.float64]

HARMONICS = 50
_MOST_PASSES = 50
_SETTLED = 1e-3


def gate_levels(windows: Sequence[Sequence[int] | None]) -> Floats:
    """A row for each cell, with 1 at each tick that lies in its shift, duty pairs."""
    levels = np.zeros((len(windows), TICKS))
    for row, pairs in zip(levels, windows, strict=True):
        for shift, duty in zip(pairs[::2], pairs[1::2], strict=True) if pairs else ():
            row[shift : shift + duty] = 1.0
            if shift + duty > TICKS:
                row[: shift + duty - TICKS] = 1.0
    return levels


def unfold(half: Floats, alternate: bool) -> Floats:
    return np.concatenate((half, -half if alternate else half))


def rms(values: Floats) -> float:
    return sqrt(values @ values / len(values))


def spectrum(cycle: Floats) -> Floats:
    """The amplitude of each harmonic. The first entry is the mean."""
    amplitudes: Floats = np.abs(np.fft.rfft(cycle)) * 2 / len(cycle)
    amplitudes[0] /= 2
    return amplitudes


def distortion(cycle: Floats, wanted: Floats | None = None) -> float:
    """Harmonics 2 to 50 over the fundamental.

    For another shape than a sine, `wanted`: what is left up to harmonic 50 once that shape is
    taken away, over the shape's RMS.
    """
    if wanted is None:
        amplitudes = spectrum(cycle)
        return float(np.linalg.norm(amplitudes[2 : HARMONICS + 1]) / (amplitudes[1] or inf))
    fitted = wanted * (cycle @ wanted) / (wanted @ wanted)
    left = spectrum(cycle - fitted)[: HARMONICS + 1]
    return sqrt(left[0] ** 2 + left[1:] @ left[1:] / 2) / (rms(fitted) or inf)


@dataclass(frozen=True)
class SteadyState:
    string_a: Floats  # over half a cycle, ahead of the bridge
    load_v: Floats  # over a whole cycle, beyond the filter and the transformer
    load_a: Floats


class Network:
    """The H-bridge, the LC filter and an ideal transformer, in that order."""

    def __init__(self, wave: WaveTable, frequency_hz: float) -> None:
        self.ratio = wave.transformer_ratio or 1.0
        self._jw = 2j * pi * frequency_hz * np.arange(TICKS + 1)
        self._filtered = wave.filter_h is not None
        henries, farads = wave.filter_h or 0.0, wave.filter_f or 0.0
        damping_ohm = wave.filter_damping_ohm or (sqrt(henries / farads) if farads else 0.0)
        self._series_ohm = self._jw * henries
        self._shunt_s = self._jw * farads / (1 + self._jw * farads * damping_ohm)
        self._last_a = np.zeros(TICKS)

    def solve(
        self, emf_v: Floats, ohm: Floats, alternate: bool, load_ohm: float, load_h: float = 0.0
    ) -> SteadyState:
        """The string is `emf_v` behind `ohm` at each tick. The load's two parts are in series."""
        ratio = self.ratio
        if not (self._filtered or load_h):
            amps = emf_v / (ohm + load_ohm / ratio**2)
            volts = unfold(emf_v - amps * ohm, alternate) * ratio
            return SteadyState(amps, volts, unfold(amps, alternate) / ratio)
        load_s = 1 / (load_ohm + self._jw * load_h) if load_ohm < inf else 0 * self._jw
        beyond_s = self._shunt_s + load_s * ratio**2
        gain = 1 / (1 + self._series_ohm * beyond_s)
        # The string's resistance changes with the count, so its swing is solved for by turns.
        middle_ohm = (ohm.max() + ohm.min()) / 2
        divided = 1 / (1 + middle_ohm * beyond_s * gain)
        amps = self._last_a
        for _ in range(_MOST_PASSES):
            bridge = np.fft.rfft(unfold(emf_v - (ohm - middle_ohm) * amps, alternate)) * divided
            before, amps = amps, np.fft.irfft(bridge * beyond_s * gain)[:TICKS]
            if rms((amps - before) * (ohm - middle_ohm)) <= _SETTLED * rms(emf_v):
                break
        self._last_a = amps
        load = bridge * gain * ratio
        return SteadyState(amps, np.fft.irfft(load), np.fft.irfft(load * load_s))
