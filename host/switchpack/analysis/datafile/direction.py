"""Which way the current flows, and the instrument's count of charge in that sense."""

import re

import numpy as np

from switchpack.analysis.datafile.labels import Source
from switchpack.analysis.datafile.series import Array, Sign
from switchpack.errors import InputError

_ASK = "Give --sign discharge-positive or --sign charge-positive."
# The share of the evidence that must agree.
_CONCLUSIVE = 0.95
_LEAST_STEP_V = 0.005
_LEAST_DRIFT_V = 0.1
_DISCHARGING = re.compile(r"dis ?ch|dchg|\bdch\b|^d$|放电", re.IGNORECASE)
_CHARGING = re.compile(r"charg|chg|\bcha\b|^c$|充电", re.IGNORECASE)


def discharge_positive(
    values: dict[str, Array],
    modes: list[str],
    source: Source | None,
    sign: Sign | None,
    notes: list[str],
) -> Array:
    """The current, turned if need be. Raises InputError unless its sign is beyond doubt."""
    current_a = values["current"]
    if sign is None and (signed_a := _by_mode(current_a, modes)) is not None:
        notes.append("the current has no sign, so each row's step type gave its direction")
        return signed_a
    shown = _shown_by_voltage(current_a, values["voltage"]) if "voltage" in values else None
    if sign is not None:
        if shown not in (None, sign):
            notes.append(f"took the current as {sign}, as told, but the voltage says {shown}")
    elif source is not None:
        sign = source.sign
        if shown not in (None, sign):
            raise InputError(
                f"the current should be {sign} in {source.name}, but the voltage moves as if it "
                f"were {shown}. {_ASK}"
            )
    elif shown is not None:
        sign = shown
        notes.append(f"the voltage shows that the current is {sign}; --sign overrides that")
    elif current_a.any():
        raise InputError(f"nothing shows whether a positive current charges or discharges. {_ASK}")
    return -current_a if sign == "charge-positive" else current_a


def _by_mode(current_a: Array, modes: list[str]) -> Array | None:
    """Some testers write the current's size, and its direction in words."""
    if not modes or current_a.min() < 0:
        return None
    ways = {
        m: 1 if _DISCHARGING.search(m) else -1 if _CHARGING.search(m) else 0 for m in set(modes)
    }
    way = np.array([ways[mode] for mode in modes], dtype=float)
    unexplained = (way == 0) & (current_a > 0.01 * current_a.max())
    if unexplained.any() or not current_a[way > 0].any():
        return None
    return np.where(way < 0, -current_a, current_a)


def _shown_by_voltage(current_a: Array, voltage_v: Array) -> Sign | None:
    """A cell's voltage falls at a step towards discharge, and sinks while it discharges."""
    steps_a, steps_v = np.diff(current_a), np.diff(voltage_v)
    peak_a = np.abs(current_a).max()
    telling = (np.abs(steps_a) > 0.2 * peak_a) & (np.abs(steps_v) >= _LEAST_STEP_V)
    falls = (steps_a * steps_v)[telling] < 0
    drift_v = voltage_v[-1] - voltage_v[0]
    votes = []
    if len(falls) >= 3:
        votes = falls.tolist()
    elif current_a.min() * current_a.max() >= 0 and peak_a and abs(drift_v) >= _LEAST_DRIFT_V:
        votes = [*falls.tolist(), drift_v * current_a.sum() < 0]
    elif len(falls) == 2:
        votes = falls.tolist()
    if not votes or 1 - _CONCLUSIVE < np.mean(votes) < _CONCLUSIVE:
        return None
    return "discharge-positive" if np.mean(votes) > 0.5 else "charge-positive"


def from_counters(charged_ah: Array, discharged_ah: Array) -> Array:
    """Net charge removed, from two counters that only rise until a step or cycle clears them."""

    def total(counter: Array) -> Array:
        size = np.abs(counter)
        rises = np.diff(size, prepend=size[0])
        return np.cumsum(np.where(rises < -0.01 * size, size, rises))

    return total(discharged_ah) - total(charged_ah)


def from_net(count_ah: Array, time_s: Array, current_a: Array) -> Array:
    """Net charge removed, from one counter of either sign, which may be cleared on the way."""
    moves = np.diff(count_ah, prepend=count_ah[0])
    dt_h = np.diff(time_s, prepend=time_s[0]) / 3600
    most_ah = 2 * np.abs(current_a).max() * dt_h + 0.002 * np.abs(count_ah).max()
    cleared = (np.abs(moves) > 2 * most_ah) & (np.abs(count_ah) <= most_ah)
    moves = np.where(cleared, count_ah, moves)
    # Judged within steady stretches: instruments differ on which row a step's charge goes to.
    steady = current_a * np.roll(current_a, 1) > 0
    agreement = (moves * np.sign(current_a))[steady]
    if abs(agreement.sum()) < 0.8 * np.abs(agreement).sum():
        raise InputError("the count of charge does not follow the current in both directions.")
    turned = -1.0 if agreement.sum() < 0 else 1.0
    if not cleared.any():
        return np.asarray(turned * (count_ah - count_ah[0]))
    return turned * np.cumsum(moves)
