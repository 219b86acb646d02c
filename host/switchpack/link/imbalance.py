"""What a pack has measured of its cells' imbalance."""

from dataclasses import dataclass

from packfw.control.scheduling.imbalance import BASES
from switchpack.errors import PackError
from switchpack.link.session import Message


@dataclass(frozen=True)
class Imbalance:
    """The latest measurement. Tuples hold a value for each cell, or are empty before the first.

    `lead_ah` is the charge by which a cell led the emptiest, and None if it was absent or excluded.
    `basis` says what from: its "lower" or "upper" knee, a "rested" voltage, or "assumed" by the
    rule for a cell that showed no knee. The thresholds are fractions of a cell's capacity.
    """

    watching: bool
    measurements: int = 0
    awaiting_knees: bool = False
    equalising: bool = False
    lead_ah: tuple[float | None, ...] = ()
    basis: tuple[str, ...] = ()
    faulty_cells: tuple[int, ...] = ()
    equalise_above_soc: float | None = None
    fault_above_soc: float | None = None


def decode_imbalance(reply: Message) -> Imbalance:
    """Cells count from 1 within the string."""
    if not reply.get("watching"):
        return Imbalance(watching=False)
    try:
        basis = tuple(BASES[code] for code in reply["bases"]) if reply["measurements"] else ()
        leads = zip(reply["lead_mah"], basis, strict=bool(basis))
        return Imbalance(
            watching=True,
            measurements=reply["measurements"],
            awaiting_knees=reply["awaiting"],
            equalising=reply["equalising"],
            lead_ah=tuple(mah / 1000 if known else None for mah, known in leads),
            basis=basis,
            faulty_cells=tuple(reply["faulty"]),
            equalise_above_soc=reply["equalise_permille"] / 1000,
            fault_above_soc=reply["fault_permille"] / 1000,
        )
    except (KeyError, IndexError, TypeError, ValueError):
        raise PackError(
            "The controller's report of imbalance is not one that this switchpack reads. "
            "Run `switchpack flash`, or upgrade switchpack."
        ) from None


def describe_imbalance(imbalance: Imbalance) -> str:
    """A few sentences, or "" for a pack that does not watch for imbalance."""
    if not imbalance.watching:
        return ""
    leads = {cell: ah for cell, ah in enumerate(imbalance.lead_ah, start=1) if ah is not None}
    if not leads:
        if imbalance.awaiting_knees:
            return "Imbalance: being measured. Some cells have yet to show a knee."
        return (
            "Imbalance: not measured yet. That takes a long steady charge or discharge, or a rest "
            "near empty or full."
        )
    first, last = max(leads, key=leads.__getitem__), min(leads, key=leads.__getitem__)
    source = "rested voltages" if "rested" in imbalance.basis else "knees"
    found = f"cell {first} led cell {last} by {leads[first]:.3f} Ah" if leads[first] else "none"
    parts = [f"Imbalance, when last read from {source}: {found}."]
    assumed = [cell for cell, basis in enumerate(imbalance.basis, start=1) if basis == "assumed"]
    if assumed:
        parts.append(f"Assumed for {_cells(assumed)}, where no knee showed.")
    if imbalance.equalising:
        parts.append("The duties are equalising it.")
    if imbalance.faulty_cells:
        parts.append(
            f"The gap is past the fault threshold of {imbalance.fault_above_soc:.0%}: "
            f"check {_cells(list(imbalance.faulty_cells))} for self-discharge or a wrong shunt."
        )
    return " ".join(parts)


def _cells(numbers: list[int]) -> str:
    return f"cell{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
