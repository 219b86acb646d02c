"""Each cell's health, from what its module has learned, and which cells are worth replacing."""

from dataclasses import dataclass
from statistics import median
from typing import Literal

from switchpack.config.pack_file import PackFile
from switchpack.errors import InputError
from switchpack.link.records import CellSample, Sample

Verdict = Literal["good", "replace", "learning", "unknown"]


@dataclass(frozen=True)
class CellHealth:
    """A figure is None until the module has measured it."""

    cell: int
    verdict: Verdict
    capacity_fraction: float | None  # of the capacity that the pack file declares
    resistance_ratio: float | None  # to the resistance that it declares
    reasons: tuple[str, ...]  # why the cell is worth replacing


def cell_health(sample: Sample, pack: PackFile) -> list[CellHealth]:
    """In string order. Nothing is held against a cell on a figure that is still a guess."""
    if len(sample.cells) != pack.cells:
        raise InputError(
            f"{pack.source}: has {pack.cells} cells, and the pack has {len(sample.cells)}. "
            "Use the pack file that the boards were flashed with."
        )
    return [_judge(cell, pack) for cell in sample.cells]


def health_advice(sample: Sample, pack: PackFile) -> list[str]:
    """A sentence for each cell that is worth replacing, the smallest first."""
    worn = [health for health in cell_health(sample, pack) if health.reasons]
    worn.sort(key=lambda health: health.capacity_fraction or 1.0)
    learned = [c.capacity_ah for c in sample.cells if c.capacity_learned and c.capacity_ah]
    lines = []
    for health in worn:
        name = pack.table.cell[health.cell - 1].name
        line = f"Cell {health.cell}{f' ({name})' if name else ''} is worth replacing: "
        line += " and ".join(health.reasons) + "."
        cell = sample.cells[health.cell - 1]
        if cell.capacity_learned and cell.capacity_ah and median(learned) > 1.05 * cell.capacity_ah:
            gain_ah = median(learned) - cell.capacity_ah
            line += f" One like the pack's median cell would hold {gain_ah:.2f} Ah more."
        lines.append(line)
    return lines


def _judge(cell: CellSample, pack: PackFile) -> CellHealth:
    if cell.capacity_ah is None:
        return CellHealth(cell.cell, "unknown", None, None, ())
    declared, rules = pack.table.cell[cell.cell - 1], pack.table.learning
    fraction = cell.capacity_ah / declared.capacity_ah if cell.capacity_learned else None
    scale = cell.resistance_scale
    ratio = None if scale is None else scale / declared.resistance_scale
    reasons = []
    if fraction is not None and fraction < rules.replace_below_capacity:
        reasons.append(
            f"it holds {cell.capacity_ah:.2f} Ah, {fraction:.0%} of the declared "
            f"{declared.capacity_ah:g} Ah"
        )
    if ratio is not None and ratio > rules.replace_above_resistance:
        reasons.append(f"its resistance is {ratio:.1f} times the declared")
    measured = ratio is not None and (fraction is not None or not rules.capacity_doubt)
    verdict: Verdict = "replace" if reasons else "good" if measured else "learning"
    return CellHealth(cell.cell, verdict, fraction, ratio, tuple(reasons))
