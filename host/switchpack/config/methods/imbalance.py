"""The settings of each module's knee detector, and of the controller's rules for imbalance."""

from bisect import bisect_left
from typing import Any, Literal

from packfw.control.estimation.cell_model import CellModel
from packfw.control.estimation.heat_fit import POINTS
from switchpack.config.cell_profile import Profile
from switchpack.config.methods.learning import estimator_settings
from switchpack.config.pack_file import PackFile
from switchpack.errors import InputError

Signal = Literal["temperature", "impedance"]
_KELVIN = 298.15
_LEAST_ACTIVATION_K = 100


def detector_settings(profile: Profile, signal: Signal) -> dict[str, Any]:
    if signal == "impedance" and profile.r0_activation_k < _LEAST_ACTIVATION_K:
        raise InputError(
            f"The profile's r0_activation_k ({profile.r0_activation_k:g}) says that impedance does "
            'not follow temperature, so it shows no knees. Use the signal "temperature".'
        )

    def at(table: list[float], point: int) -> float:
        high = max(1, bisect_left(profile.soc, point / POINTS))
        low_soc, high_soc = profile.soc[high - 1 : high + 1]
        share = (point / POINTS - low_soc) / (high_soc - low_soc)
        return table[high - 1] + share * (table[high] - table[high - 1])

    def branch_mv(sign: int) -> list[int]:
        volts = (at(profile.ocv_v, p) + sign * at(profile.hysteresis_v, p) for p in points)
        return [round(1000 * value) for value in volts]

    points, middle = range(POINTS + 1), POINTS // 2
    return {
        "knee_permille": _knees(profile),
        "knee_heat_mv": [round(at(profile.dudt_mv_per_k, p) * _KELVIN) for p in points],
        "knee_charge_mv": branch_mv(1),
        "knee_discharge_mv": branch_mv(-1),
        "knee_dmohm": round(1e4 * (at(profile.r0_ohm, middle) + at(profile.r1_ohm, middle))),
        "knee_slow_dmohm": [min(round(1e4 * at(profile.r2_ohm, p)), 400_000) for p in points],
        "knee_slow_s": max(1, round(profile.tau2_s)),
        "knee_mk_per_w": max(1, round(profile.thermal_k_per_w * 1000)),
        "knee_tau_s": max(1, round(profile.thermal_tau_s)),
        "knee_activation_k": round(profile.r0_activation_k) if signal == "impedance" else 0,
    }


def module_settings(pack: PackFile, cell: int) -> dict[str, Any]:
    signal = pack.table.imbalance.signal
    if signal == "off" or not pack.profile.knee_soc:
        return {}
    return detector_settings(pack.profile, signal)


def controller_settings(pack: PackFile, cells: range | None = None) -> dict[str, Any]:
    """For the string with these places in the list of cells. A bank as a whole has none."""
    table = pack.table.imbalance
    if not cells and len(pack.strings) > 1:
        return {}
    if table.signal == "off" or not pack.profile.knee_soc:
        return {"flat_curve": 1} if _has_plateau(pack.profile) else {}
    declared = [pack.table.cell[i] for i in cells or range(pack.cells)]
    return {
        "knee_permille": _knees(pack.profile),
        "healthy_mah": [round(cell.capacity_ah * 1000) for cell in declared],
        "equalise_permille": round(table.equalise_above_soc * 1000),
        "imbalance_permille": round(table.fault_above_soc * 1000),
        "share_permille": round(table.share * 1000),
        "margin_permille": round(table.margin_soc * 1000),
    }


def _has_plateau(profile: Profile) -> bool:
    return CellModel(estimator_settings(profile, 1.0, 0.0, 0.0, 0.0)).flat_top > 0


def _knees(profile: Profile) -> list[int]:
    return [round(soc * 1000) for soc in profile.knee_soc]
