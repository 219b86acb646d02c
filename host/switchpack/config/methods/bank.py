"""Whether the strings of a bank fit its cells, and what the controller is told of them."""

from typing import Any

from switchpack.config.pack_file import PackFile
from switchpack.config.tables.bank import BankTable, StringTable
from switchpack.errors import InputError


def check(pack: PackFile) -> None:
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


def string_settings(pack: PackFile, index: int) -> dict[str, Any]:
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
