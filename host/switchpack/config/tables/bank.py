"""The `[bank]` table, and a `[[string]]` table for each of its strings."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from packfw.wire.frames import MAX_CELLS
from switchpack.errors import InputError
from switchpack.files.toml import Table

if TYPE_CHECKING:
    from switchpack.config.pack_file import PackFile

MAX_STRINGS = 8  # the channels of the bus switch, and the state machines that can make SYNC

Amps = Annotated[float, Field(ge=0, le=256)]
Allowed = Annotated[float, Field(ge=0.05, le=32)]
Points = Annotated[list[float], Field(min_length=1, max_length=16)]


class StringTable(Table):
    cells: Annotated[int, Field(ge=1, le=MAX_CELLS)]
    switched: bool = True
    share: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    allowed_a: Allowed | None = None
    allowed_regen_a: Allowed | None = None


class BankTable(Table):
    drive_a: Amps
    regen_a: Amps = 0.0
    min_count: Annotated[int, Field(ge=1, le=MAX_STRINGS)] = 1
    exclude_by: Literal["current", "voltage"] = "current"
    threshold: Literal["each", "shared"] = "each"
    resistance: Literal["measured", "smallest", "table"] = "measured"
    resistance_c: Points | None = None
    resistance_ohm: Points | None = None
    share_by: Literal["ratio", "energy"] = "ratio"
    beside_a: Annotated[float, Field(ge=-60, le=60)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        celsius, ohms = self.resistance_c or [], self.resistance_ohm or []
        if (self.resistance == "table") != bool(ohms) or len(celsius) != len(ohms):
            raise ValueError(
                'resistance = "table" goes with resistance_c and resistance_ohm, of one length. '
                "Give all or none."
            )
        if any(high - low < 0.1 for low, high in pairwise(celsius)):
            raise ValueError("resistance_c must rise. Sort the table.")
        if not all(0.001 <= ohm <= 100 for ohm in ohms) or not all(abs(c) <= 90 for c in celsius):
            raise ValueError("give a whole string's resistance in ohms, at -90 to 90 °C.")
        return self


def check(pack: "PackFile") -> None:
    bank, strings, source = pack.table.bank, pack.table.string, pack.source
    if bank is None:
        if strings:
            raise InputError(f"{source}: bank: missing. [[string]] tables need [bank] drive_a.")
        return
    total = sum(string.cells for string in strings)
    if strings and total != pack.cells:
        raise InputError(
            f"{source}: string: the strings have {total} cells between them, and there are "
            f"{pack.cells} [[cell]] tables. Make them agree."
        )
    if bank.min_count > len(pack.strings):
        raise InputError(f"{source}: bank.min_count: is more than there are strings. Lower it.")
    for number, string in enumerate(strings, start=1):
        for key, rating in (("allowed_a", "max_discharge_a"), ("allowed_regen_a", "max_charge_a")):
            most_a = getattr(pack.limits, rating)
            if (getattr(string, key) or 0) > most_a:
                raise InputError(
                    f"{source}: string[{number}].{key}: is over the cells' rating. "
                    f"Use {most_a:g} or less."
                )
        most_v = string.cells * pack.limits.max_v
        if most_v < pack.table.output.window_v[0]:
            raise InputError(
                f"{source}: string[{number}].cells: {string.cells} full cells give {most_v:.1f} V, "
                "short of the output. Add cells, or lower it."
            )


def string_settings(pack: "PackFile", index: int) -> dict[str, Any]:
    string = pack.table.string[index] if pack.table.string else StringTable(cells=pack.cells)
    return {
        "conventional": int(not string.switched),
        "ratio": round(string.share * 100),
        "discharge_ma": round(1000 * (string.allowed_a or min(pack.limits.max_discharge_a, 32))),
        "charge_ma": round(1000 * (string.allowed_regen_a or min(pack.limits.max_charge_a, 32))),
    }


def controller_settings(bank: BankTable) -> dict[str, Any]:
    values: dict[str, Any] = {
        "drive_ma": round(bank.drive_a * 1000),
        "regen_ma": round(bank.regen_a * 1000),
        "least": bank.min_count,
        "by_voltage": int(bank.exclude_by == "voltage"),
        "shared": int(bank.threshold == "shared"),
        "smallest": int(bank.resistance == "smallest"),
        "by_energy": int(bank.share_by == "energy"),
    }
    if bank.resistance_c and bank.resistance_ohm:
        values["table_dc"] = [round(celsius * 10) for celsius in bank.resistance_c]
        values["table_mohm"] = [round(ohm * 1000) for ohm in bank.resistance_ohm]
    if bank.beside_a is not None:
        values["beside_ma"] = round(bank.beside_a * 1000)
    return {"bank": values}
