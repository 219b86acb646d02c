"""Cells joined in parallel within one module."""

from math import ceil

from switchpack.analysis.equivalent_circuit import Cell

_LONGEST_S = 1.0  # any longer, and the currents between the members can swing


class Group(Cell):
    """Stands in for one cell. Its temperature is the first member's, which has the thermistor."""

    def __init__(self, members: list[Cell]) -> None:
        self.members = members
        self.member_a = [0.0] * len(members)
        self._sum_up()

    def advance(self, mean_a: float, mean_square_a2: float, dt_s: float) -> None:
        self._pass_on_changes()
        ripple_a2 = mean_square_a2 - mean_a * mean_a
        steps = max(1, ceil(dt_s / _LONGEST_S))
        for _ in range(steps):
            volts, ohm = self.emf_v - mean_a * self.r0_ohm, self.r0_ohm
            self.member_a = [(cell.emf_v - volts) / cell.r0_ohm for cell in self.members]
            for cell, amps in zip(self.members, self.member_a, strict=True):
                cell.advance(amps, amps * amps + ripple_a2 * (ohm / cell.r0_ohm) ** 2, dt_s / steps)
            self._sum_up()

    def _sum_up(self) -> None:
        members, first = self.members, self.members[0]
        self.r0_ohm = 1 / sum(1 / cell.r0_ohm for cell in members)
        self.emf_v = self.r0_ohm * sum(cell.emf_v / cell.r0_ohm for cell in members)
        self.capacity_ah = sum(cell.capacity_ah for cell in members)
        self.soc = sum(cell.soc * cell.capacity_ah for cell in members) / self.capacity_ah
        self.temperature_c, self.ambient_c = first.temperature_c, first.ambient_c
        self.resistance_scale = first.resistance_scale
        self._summed = {name: getattr(self, name) for name in _SETTABLE}

    def _pass_on_changes(self) -> None:
        for name, value in self._summed.items():
            if getattr(self, name) != value:
                for cell in self.members:
                    setattr(cell, name, getattr(self, name))


_SETTABLE = ("soc", "temperature_c", "ambient_c", "resistance_scale")
