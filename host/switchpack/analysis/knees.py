"""Runs the firmware's knee detector over a recording."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf

from packfw.control.estimation import knees as detection
from switchpack.analysis.datafile import Series
from switchpack.config.cell_profile import Profile
from switchpack.config.methods.imbalance import detector_settings
from switchpack.errors import InputError

SIGNALS = ("temperature", "impedance")

_LONGEST_GAP_S = 120.0  # what happened between rows further apart than this is unknown
_STEP_S = 10.0
_EDGE_C = 0.2  # the least change of current across which impedance is read
_EDGE_S = 0.11  # over a slower edge, the slope of the OCV outweighs a knee
_LEAST_OHM = 1e-6


@dataclass(frozen=True)
class Knee:
    """`ah` is the net charge removed between the first row and the knee, so negative in charge.

    `soc` is the profile's charge at this knee. `found_s` is when the detector was sure of it.
    """

    kind: str
    ah: float
    soc: float
    charging: bool
    found_s: float


@dataclass(frozen=True)
class KneeSearch:
    """`reason` says why no knee was found, and is "" if one was."""

    knees: tuple[Knee, ...]
    signal: str
    reason: str


def find_knees(
    series: Series, profile: Profile, *, signal: str | None = None, capacity_ah: float | None = None
) -> KneeSearch:
    """`signal` is temperature where the recording has one, and else impedance, unless given."""
    if signal is not None and signal not in SIGNALS:
        raise InputError(f"{signal!r} is not a signal. Use {' or '.join(SIGNALS)}.")
    capacity_ah = profile.capacity_ah if capacity_ah is None else capacity_ah
    if not 0.01 <= capacity_ah <= 500:
        raise InputError(f"A capacity of {capacity_ah:g} Ah is outside 0.01 to 500. Give it in Ah.")
    chosen = signal or ("temperature" if series.temperature_c else "impedance")
    if not profile.knee_soc:
        return KneeSearch((), chosen, f"The profile {profile.name!r} has no knees (knee_soc).")
    by_impedance = chosen == "impedance"
    values = list(_impedances(series, capacity_ah)) if by_impedance else series.temperature_c
    if not values or all(value is None for value in values):
        lacks = ["no temperature"] if not series.temperature_c else []
        lacks += ["no voltage across sharp steps of current to give an impedance"] * by_impedance
        return KneeSearch((), chosen, f"The recording has {', and '.join(lacks)}.")

    settings = detector_settings(profile, "impedance" if by_impedance else "temperature")
    detector, capacity_mah = detection.KneeDetector(settings), round(capacity_ah * 1000)
    found, ah = [], 0.0
    for row in range(1, len(series.time_s)):
        seconds, amps = series.time_s[row] - series.time_s[row - 1], series.current_a[row]
        value, millivolts = values[row], 1000 * series.voltage_v[row] if series.voltage_v else 0
        if value is None or seconds > _LONGEST_GAP_S:
            ah += amps * seconds / 3600
            detector.restart()
            continue
        steps = ceil(seconds / _STEP_S)
        for _ in range(steps):
            ah += amps * seconds / steps / 3600
            kind = detector.update(value, millivolts, 1000 * amps, seconds / steps, capacity_mah)
            if kind:
                at_ah, soc = round(ah + detector.above_mah / 1000, 4), profile.knee_soc[kind - 1]
                found_s = series.time_s[row]
                found.append(Knee(detection.KINDS[kind], at_ah, soc, detector.charging, found_s))
    return KneeSearch(tuple(found), chosen, "" if found else _why_none(detector.longest, chosen))


def _impedances(series: Series, capacity_ah: float) -> Iterator[float | None]:
    """For each row, the voltage's step over the current's, while there are fresh edges.

    The mean of a rising and a falling edge cancels the voltage's own drift between two rows.
    """
    volts, amps, time_s = series.voltage_v, series.current_a, series.time_s
    ohms, edges_s = [0.0, 0.0], [-inf, -inf]
    yield None
    for row in range(1, len(time_s)):
        step_a = amps[row] - amps[row - 1]
        sharp = abs(step_a) >= _EDGE_C * capacity_ah and time_s[row] - time_s[row - 1] <= _EDGE_S
        if volts and sharp:
            ohms[step_a > 0] = (volts[row - 1] - volts[row]) / step_a
            edges_s[step_a > 0] = time_s[row]
        fresh = time_s[row] - min(edges_s) <= _LONGEST_GAP_S
        yield sum(ohms) / 2 if fresh and sum(ohms) > _LEAST_OHM else None


def _why_none(longest: int, signal: str) -> str:
    if longest < detection.FEWEST_POINTS:
        return (
            f"Nowhere does the {signal} cover {detection.FEWEST_POINTS}% of the capacity in a "
            f"steady current of {detection.SLOWEST_C:g}C to {detection.FASTEST_C:g}C."
        )
    return (
        f"In the longest steady run, {longest}% of the capacity, the {signal} has no bend that "
        "only a knee explains."
    )
