"""The `[imbalance]` table."""

from bisect import bisect_left
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from packfw.control.estimation.cell_model import CellModel
from packfw.control.estimation.heat_fit import POINTS
from switchpack.config.cell_profile import Profile
from switchpack.config.tables.learning import estimator_settings
from switchpack.errors import InputError
from switchpack.files.toml import Table

if TYPE_CHECKING:
    from switchpack.config.pack_file import PackFile

Signal = Literal["temperature", "impedance"]

_KELVIN = 298.15
_LEAST_ACTIVATION_K = 100


class ImbalanceTable(Table):
    """Charges are fractions of a cell's capacity."""

    signal: Literal["temperature", "impedance", "off"] = "temperature"
    equalise_above_soc: Annotated[float, Field(ge=0.005, le=0.5)] = 0.03
    fault_above_soc: Annotated[float, Field(ge=0.01, le=1.0)] = 0.2
    share: Annotated[float, Field(ge=0.0, le=1.0)] = 1.0
    margin_soc: Annotated[float, Field(ge=0.0, le=0.5)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fault_above_soc <= self.equalise_above_soc:
            raise ValueError(
                f"fault_above_soc ({self.fault_above_soc:g}) must be above equalise_above_soc "
                f"({self.equalise_above_soc:g}). Raise the one or lower the other."
            )
        return self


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


def module_settings(pack: "PackFile", cell: int) -> dict[str, Any]:
    signal = pack.table.imbalance.signal
    if signal == "off" or not pack.profile.knee_soc:
        return {}
    return detector_settings(pack.profile, signal)


def controller_settings(pack: "PackFile", cells: range | None = None) -> dict[str, Any]:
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
