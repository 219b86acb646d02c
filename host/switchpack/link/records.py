"""What a pack reports, in SI units. A value that is not known is None, never zero."""

from dataclasses import dataclass, field
from typing import Any

from packfw.wire.telemetry import MODES


@dataclass(frozen=True, slots=True)
class CellSample:
    cell: int
    contact: str
    duty: float
    shift: float
    state: str | None = None
    voltage_v: float | None = None
    current_a: float | None = None
    temperature_c: float | None = None
    charge_ah: float | None = None
    capacity_ah: float | None = None
    soc: float | None = None
    resistance_ohm: float | None = None
    discharge_limit_a: float | None = None
    charge_limit_a: float | None = None
    discharge_limit_w: float | None = None
    charge_limit_w: float | None = None
    soc_sigma: float | None = None
    capacity_learned: bool | None = None
    resistance_scale: float | None = None  # against the profile's; None until it is measured
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class OutputSample:
    contact: str
    state: str | None = None
    string_v: float | None = None
    terminal_v: float | None = None
    current_a: float | None = None
    peak_a: float | None = None  # the largest sample, in a pack that can make waveforms
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class StringSample:
    """One string of a bank. It has the next `cells` of the bank's cells."""

    string: int
    cells: int
    state: str
    stage: str
    reason: str
    count: float
    output: OutputSample


@dataclass(frozen=True, slots=True)
class Sample:
    """One control cycle. `time_s` is the host's Unix time.

    In a managed charge, `supply_v` and `supply_a` are what the supply is to be set to. `strings`
    is empty unless the pack is a bank, whose `output` then describes its terminals.
    """

    time_s: float
    number: int
    boot: int
    uptime_s: float
    last_event: int
    state: str
    reason: str
    reason_cell: int | None
    direction: str
    count: float
    min_v: float
    max_v: float
    discharge_limit_a: float
    charge_limit_a: float
    discharge_limit_w: float
    charge_limit_w: float
    stage: str
    supply_v: float
    supply_a: float
    output: OutputSample
    cells: tuple[CellSample, ...]
    strings: tuple[StringSample, ...] = ()

    @property
    def mode(self) -> str:
        """In any mode but "dc", `min_v` and `max_v` are both the RMS voltage asked for."""
        return self.stage if self.stage in MODES else "dc"


@dataclass(frozen=True, slots=True)
class Event:
    """`cell` is 0 for the output board and None for the pack as a whole."""

    time_s: float
    kind: str
    name: str
    cell: int | None = None
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Gap:
    """A time for which there are no samples. `missed` is how many, where that is known."""

    start_s: float
    end_s: float
    missed: int | None
    reason: str


@dataclass(frozen=True, slots=True)
class StoredFault:
    """`time_s` is None if no host connected between that boot and the next."""

    time_s: float | None
    uptime_s: float
    name: str
    cell: int | None
    readings: dict[str, int]


Record = Sample | Event | Gap
