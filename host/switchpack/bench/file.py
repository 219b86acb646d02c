"""The bench file: which instruments there are, how they are wired, and their limits."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from packfw.wire.frames import MAX_CELLS
from switchpack.files import toml
from switchpack.files.text import read_text
from switchpack.files.toml import Table

FORMAT = 1


def _one_line(command: str) -> str:
    if not (command.isascii() and command.isprintable() and len(command) <= 100):
        raise ValueError("a command is one line of at most 100 plain ASCII characters.")
    return command


def _has_value(command: str) -> str:
    if "{value}" not in command:
        raise ValueError("has no {value}. Put that where the number goes.")
    return command


def _serial(text: str) -> str:
    text = text.strip().lower()
    if len(text) != 16 or text.strip("0123456789abcdef"):
        raise ValueError(f"{text!r:.40} is not 16 hex digits. `switchpack scan` lists them.")
    return text


Optional = Annotated[str, AfterValidator(_one_line)]
Command = Annotated[Optional, Field(min_length=1)]
Setter = Annotated[Command, AfterValidator(_has_value)]
Gain = Annotated[float, Field(ge=0.9, le=1.1)]


class BenchLimits(Table):
    max_v: Annotated[float, Field(gt=0, le=500)]
    max_discharge_a: Annotated[float, Field(ge=0, le=1000)]
    max_charge_a: Annotated[float, Field(ge=0, le=1000)]
    max_w: Annotated[float, Field(gt=0, le=500_000)]


class Commands(Table):
    """Each one given replaces the dialect's own."""

    setup: Annotated[list[Command], Field(max_length=20)] | None = None
    on: Command | None = None
    off: Command | None = None
    get_state: Command | None = None
    get_error: Optional | None = None
    measure_v: Command | None = None
    measure_a: Command | None = None
    set_current: Setter | None = None
    get_current: Command | None = None


class LoadCommands(Commands):
    get_program: Optional | None = None
    current_mode: Command | None = None
    power_mode: Command | None = None
    set_power: Setter | None = None
    get_power: Command | None = None


class SupplyCommands(Commands):
    set_voltage: Setter | None = None
    get_voltage: Command | None = None


class InstrumentTable(Table):
    resource: Annotated[str, Field(min_length=1, max_length=200)]
    backend: str = "@py"
    dialect: Literal["rigol", "siglent"] = "rigol"
    channel: Annotated[int, Field(ge=1, le=8)] = 1
    timeout_s: Annotated[float, Field(ge=0.05, le=30)] = 2.0
    pause_s: Annotated[float, Field(ge=0, le=1)] | None = None
    commands: Commands = Commands()


class LoadTable(InstrumentTable):
    commands: LoadCommands = LoadCommands()


class SupplyTable(InstrumentTable):
    commands: SupplyCommands = SupplyCommands()


class SensorTable(Table):
    address: Annotated[int, Field(ge=0x40, le=0x4F)] = 0x40
    cell: Annotated[int, Field(ge=1, le=MAX_CELLS)] | None = None
    terminals: bool = False
    shunt_ohm: Annotated[float, Field(ge=0.0001, le=10)] | None = None
    divider: Annotated[float, Field(ge=1, le=100)] = 1.0
    voltage_gain: Gain = 1.0
    current_gain: Gain = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.terminals == (self.cell is not None):
            raise ValueError("say what it is wired to, with either cell = N or terminals = true.")
        return self

    @property
    def place(self) -> str:
        return "the terminals" if self.cell is None else f"cell {self.cell}"


class MeterTable(Table):
    ina219: Annotated[list[SensorTable], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_repeats([f"address {sensor.address:#x}" for sensor in self.ina219], "ina219")
        _refuse_repeats([sensor.place for sensor in self.ina219], "ina219")
        return self


class BenchFile(Table):
    """A checked bench file. Make one with load_bench()."""

    format: Literal[1] = 1
    serials: list[Annotated[str, AfterValidator(_serial)]] | None = None
    limits: BenchLimits | None = None
    load: LoadTable | None = None
    supply: SupplyTable | None = None
    meter: MeterTable | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, data: Any) -> Any:
        toml.refuse_newer(data, FORMAT)
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.load or self.supply) and not self.limits:
            keys = ", ".join(BenchLimits.model_fields)
            raise ValueError(f"limits: missing. A load or a supply needs [limits] with {keys}.")
        if not (self.limits or self.meter or self.serials):
            raise ValueError("names nothing. Add [load], [supply], [[meter.ina219]] or serials.")
        _refuse_repeats(self.serials or [], "serials")
        return self


def _refuse_repeats(names: list[str], key: str) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"{key} has {name} twice. Keep one.")
        seen.add(name)


def load_bench(path: str | PathLike[str]) -> BenchFile:
    """Read and check a bench file. Raises InputError with the file, the key and the fix."""
    return toml.parse(read_text(Path(path), toml.MAX_BYTES), BenchFile, str(path))
