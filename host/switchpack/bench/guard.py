"""The one place that decides what a load or a supply may be set to."""

from collections.abc import Callable
from math import inf

from switchpack.bench.file import BenchLimits
from switchpack.errors import InputError
from switchpack.link.client import Pack
from switchpack.link.records import Record, Sample

_LIVE_V = 1.0


class Guard:
    """Each method returns the setting to send, or raises InputError."""

    def __init__(self, limits: BenchLimits, pack: Pack) -> None:
        self.followers: list[Callable[[], None]] = []
        self._limits = limits
        self._pack = pack
        self._latest: Sample | None = None

    def observe(self, record: Record) -> None:
        if isinstance(record, Sample):
            self._latest = record

    def follow(self) -> None:
        for follower in self.followers:
            follower()

    def advertised(self, name: str) -> float:
        """One of the pack's own limits. Until it runs there is none, and nothing can flow."""
        sample = self._latest
        return float(getattr(sample, name)) if sample and sample.state == "running" else inf

    def most_supply_a(self, volts: float) -> float:
        return min(self._limits.max_charge_a, self._limits.max_w / max(volts, _LIVE_V))

    def load_current(self, amps: float, terminal_v: float) -> float:
        high_v = self._span_v(terminal_v)[1]
        self._check("max_discharge_a", amps, f"A load of {amps:g} A")
        self._check("max_w", amps * high_v, f"A load of {amps:g} A at {high_v:g} V")
        return amps

    def load_power(self, watts: float, terminal_v: float) -> float:
        low_v = self._span_v(terminal_v)[0]
        self._check("max_w", watts, f"A load of {watts:g} W")
        self._check("max_discharge_a", watts / low_v, f"A load of {watts:g} W at {low_v:g} V")
        return watts

    def supply(self, volts: float, amps: float) -> tuple[float, float]:
        self._check("max_v", volts, f"A supply of {volts:g} V")
        self._check("max_charge_a", amps, f"A supply of {amps:g} A")
        self._check("max_w", volts * amps, f"A supply of {amps:g} A at {volts:g} V")
        return volts, amps

    def _span_v(self, terminal_v: float) -> tuple[float, float]:
        """The voltages that a load may see: the pack's window, and what is there now."""
        sample = self._latest or self._pack.status()
        volts = [sample.min_v, sample.max_v] + [terminal_v] * (terminal_v > _LIVE_V)
        self._check("max_v", max(volts), f"The pack's output of up to {max(volts):g} V")
        return min(volts), max(volts)

    def _check(self, key: str, value: float, what: str) -> None:
        limit = getattr(self._limits, key)
        if not value >= 0:
            raise InputError(f"{what} cannot be set. Give a number that is 0 or more.")
        if value > limit * (1 + 1e-9):
            raise InputError(f"{what} is over the bench's limit, {key} = {limit:g}.")
