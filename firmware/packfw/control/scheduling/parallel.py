"""Which strings may be joined in parallel. Volts, ohms and amps; discharge is positive."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def rail_voltage(volts: "Sequence[float]", ohms: "Sequence[float]") -> float:
    """Where the rails settle with no load."""
    # As differences from the first, which 32-bit floats hold far more finely.
    pull = sum((v - volts[0]) / r for v, r in zip(volts, ohms))
    return volts[0] + pull / sum(1 / r for r in ohms)


def circulating(volts: "Sequence[float]", ohms: "Sequence[float]") -> list[float]:
    rail = rail_voltage(volts, ohms)
    return [(v - rail) / r for v, r in zip(volts, ohms)]


class Rule:
    def __init__(self, drive: float, regen: float, least: int) -> None:
        """The load's most current each way, and the fewest strings worth joining."""
        self.by_voltage = False  # exclude the most extreme voltage, not the largest current
        self.shared = False  # hold every string to the tightest string's threshold
        self.doubt = 0.0  # the share by which a voltage may be out
        self._drive = drive
        self._regen = regen
        self._least = least

    def admit(
        self,
        volts: "Sequence[float]",
        ohms: "Sequence[float]",
        allowed: "Sequence[tuple[float, float]]",
    ) -> list[int]:
        """Indices of the strings to connect, or none. `allowed` is discharge and charge."""
        left = list(range(len(volts)))
        while left and len(left) >= self._least:
            worst = self._worst(
                [volts[i] for i in left], [ohms[i] for i in left], [allowed[i] for i in left]
            )
            if worst is None:
                return left
            # Shares are worked out again, since fewer strings carry more.
            left.pop(worst)
        return []

    def _worst(
        self, volts: list[float], ohms: list[float], allowed: list[tuple[float, float]]
    ) -> int | None:
        amps = circulating(volts, ohms)
        siemens = sum(1 / r for r in ohms)
        outs = [most[0] - self._drive / (r * siemens) for most, r in zip(allowed, ohms)]
        ins = [most[1] - self._regen / (r * siemens) for most, r in zip(allowed, ohms)]
        if self.doubt and len(volts) > 1:
            for i in range(len(volts)):
                outs[i] -= self.doubt * volts[i] / ohms[i]
                ins[i] -= self.doubt * volts[i] / ohms[i]
        if self.shared:
            outs, ins = [min(outs)] * len(outs), [min(ins)] * len(ins)
        over = [i for i, a in enumerate(amps) if max(a, 0) > outs[i] or max(-a, 0) > ins[i]]
        if not over:
            return None
        return max(over, key=lambda i: abs(amps[i]) * (ohms[i] if self.by_voltage else 1))
