"""One cell's physics: open-circuit voltage, hysteresis, two RC pairs and lumped heat."""

from bisect import bisect_right
from math import exp

from switchpack.config.cell_profile import Profile

ZERO_C_K = 273.15
REFERENCE_K = 298.15
# The least slope of the voltage past empty and full: 0.2 V for each 1% of charge.
RUNAWAY_V_PER_SOC = 20.0


class Cell:
    """A cell whose terminal voltage is `emf_v - current_a * r0_ohm`. Discharge is positive.

    It starts rested, at ambient, midway between the hysteresis branches. `soc`, `temperature_c`,
    `ambient_c`, `capacity_ah` and `resistance_scale` may be set at any time; `emf_v` and `r0_ohm`
    follow at the next `advance`, which may be of zero length.
    """

    __slots__ = (
        "_branch",
        "_decays",
        "_dt_s",
        "_grid",
        "_i1_a",
        "_i2_a",
        "_lines",
        "_profile",
        "_rates",
        "ambient_c",
        "capacity_ah",
        "emf_v",
        "r0_ohm",
        "resistance_scale",
        "soc",
        "temperature_c",
    )

    emf_v: float
    r0_ohm: float

    def __init__(
        self,
        profile: Profile,
        capacity_ah: float,
        soc: float,
        resistance_scale: float = 1.0,
        ambient_c: float = 25.0,
    ) -> None:
        self.capacity_ah = capacity_ah
        self.soc = soc
        self.resistance_scale = resistance_scale
        self.ambient_c = self.temperature_c = ambient_c
        self._profile = profile
        self._grid = profile.soc
        self._lines = _lines(profile)
        # Copied out because a model's attributes are slow to read.
        self._rates = (
            profile.r0_activation_k,
            profile.rc_activation_k,
            2.0 / profile.hysteresis_span_soc,
            profile.thermal_k_per_w,
        )
        self._branch = 0.0  # -1 on the discharge branch, +1 on the charge branch
        self._i1_a = self._i2_a = 0.0  # through the RC pairs' resistors
        self._set_step(0.0)
        self.advance(0.0, 0.0, 0.0)

    def advance(self, mean_a: float, mean_square_a2: float, dt_s: float) -> None:
        """Pass a current with this mean and mean square for `dt_s`.

        The RC pairs' capacitors carry the chopping, so only R0 is heated by the mean square.
        """
        if dt_s != self._dt_s:
            self._set_step(dt_s)
        decay1, decay2, heat_decay = self._decays
        r0_k, rc_k, branch_per_soc, k_per_w = self._rates

        used = mean_a * dt_s / (3600.0 * self.capacity_ah)
        self.soc = soc = self.soc - used
        branch = self._branch - used * branch_per_soc
        self._branch = branch = -1.0 if branch < -1.0 else 1.0 if branch > 1.0 else branch
        self._i1_a = i1_a = mean_a + (self._i1_a - mean_a) * decay1
        self._i2_a = i2_a = mean_a + (self._i2_a - mean_a) * decay2

        line = self._lines[bisect_right(self._grid, soc)]
        ocv, d_ocv, gap, d_gap, r0, d_r0, r1, d_r1, r2, d_r2, dudt, d_dudt = line
        temperature_c = self.temperature_c
        kelvin = temperature_c + ZERO_C_K
        cold = 1.0 / kelvin - 1.0 / REFERENCE_K
        rc_scale = self.resistance_scale * exp(rc_k * cold)
        self.r0_ohm = r0_ohm = (r0 + d_r0 * soc) * self.resistance_scale * exp(r0_k * cold)
        v1 = (r1 + d_r1 * soc) * rc_scale * i1_a
        v2 = (r2 + d_r2 * soc) * rc_scale * i2_a
        emf_v = ocv + d_ocv * soc + (gap + d_gap * soc) * branch - v1 - v2
        self.emf_v = emf_v if emf_v > 0.0 else 0.0

        heat_w = mean_square_a2 * r0_ohm + v1 * i1_a + v2 * i2_a
        heat_w -= mean_a * kelvin * (dudt + d_dudt * soc)
        settled_c = self.ambient_c + heat_w * k_per_w
        self.temperature_c = settled_c + (temperature_c - settled_c) * heat_decay

    def _set_step(self, dt_s: float) -> None:
        profile = self._profile
        self._dt_s = dt_s
        self._decays = (
            exp(-dt_s / profile.tau1_s),
            exp(-dt_s / profile.tau2_s),
            exp(-dt_s / profile.thermal_tau_s),
        )


def _lines(profile: Profile) -> list[tuple[float, ...]]:
    """Each table's intercept and slope: below empty, in each interval of the grid, above full."""
    soc, ocv_v = profile.soc, profile.ocv_v
    dudt = [mv / 1000.0 for mv in profile.dudt_mv_per_k] or [0.0] * len(soc)
    tables = (ocv_v, profile.hysteresis_v, profile.r0_ohm, profile.r1_ohm, profile.r2_ohm, dudt)

    def slope(table: list[float], point: int) -> float:
        return (table[point + 1] - table[point]) / (soc[point + 1] - soc[point])

    def through(point: int, slopes: list[float]) -> tuple[float, ...]:
        pairs = zip(tables, slopes, strict=True)
        return tuple(x for table, d in pairs for x in (table[point] - d * soc[point], d))

    def beyond(point: int, ocv_slope: float) -> tuple[float, ...]:
        return through(point, [max(ocv_slope, RUNAWAY_V_PER_SOC), 0.0, 0.0, 0.0, 0.0, 0.0])

    last = len(soc) - 1
    inside = [through(point, [slope(table, point) for table in tables]) for point in range(last)]
    return [beyond(0, slope(ocv_v, 0)), *inside, beyond(last, slope(ocv_v, last - 1))]
