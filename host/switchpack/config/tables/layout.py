"""The `[layout]` table: which board does what."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from packfw.ports.layout_programs import MOST_CELLS
from packfw.wire.frames import MAX_CELLS
from switchpack.errors import InputError
from switchpack.files.toml import Table

if TYPE_CHECKING:
    from switchpack.config.pack_file import PackFile

MOST_CANDIDATES = 4  # the last of them must still lead within 2 s
_USUAL_CANDIDATES = 3
# A leader's pause in SYNC lasts a cycle and four periods, and must not look like its death.
_LEADER_HZ = 5
_LEADER_SWITCH_HZ = 100
_MOST_LED_CELLS = 16
_SHARED_HZ = 5  # a faster cycle would leave the board's cells too little of its time
_WHY_SO_FEW = f"{MOST_CELLS} is all that an RP2040's PIO and a Pico's ADC inputs allow"

Cell = Annotated[int, Field(ge=1, le=MAX_CELLS)]


class LayoutTable(Table):
    kind: Literal["modules", "groups", "single", "leaderless"] = "modules"
    groups: Annotated[list[Cell], Field(min_length=1, max_length=MAX_CELLS)] | None = None
    candidates: Annotated[list[Cell], Field(min_length=1, max_length=MOST_CANDIDATES)] | None = None
    restart: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        needs = {"groups": "groups", "candidates": "leaderless", "restart": "leaderless"}
        for key, kind in needs.items():
            if getattr(self, key) is not None and self.kind != kind:
                raise ValueError(f'{key} is for kind = "{kind}". Set that, or remove {key}.')
        if self.kind == "groups" and self.groups is None:
            raise ValueError("groups is missing. Give each board's count of cells, as in [3, 3].")
        if max(self.groups or [0]) > MOST_CELLS:
            raise ValueError(f"groups has a board with too many cells: {_WHY_SO_FEW}. Split it.")
        if self.candidates and len(set(self.candidates)) < len(self.candidates):
            raise ValueError("candidates names a cell twice. Remove one.")
        return self


def candidates(pack: "PackFile") -> list[int]:
    """The cells whose modules can lead, in the order in which they try."""
    layout = pack.table.layout
    if layout.kind != "leaderless":
        return []
    return layout.candidates or list(range(1, min(pack.cells, _USUAL_CANDIDATES) + 1))


def check(pack: "PackFile") -> None:
    if pack.table.layout.kind != "modules" and (problem := _problem(pack)):
        raise InputError(f"{pack.source}: {problem}")


def _problem(pack: "PackFile") -> str:
    table, layout = pack.table, pack.table.layout
    kind = f'kind = "{layout.kind}"'
    if table.bank or table.output.frequency_hz:
        what = "a [bank]" if table.bank else "a waveform (output.frequency_hz)"
        return f"layout: {kind} does not work with {what}. Remove one or the other."
    if layout.groups and sum(layout.groups) != pack.cells:
        return (
            f"layout.groups: the groups have {sum(layout.groups)} cells between them, and there "
            f"are {pack.cells} [[cell]] tables. Make them agree."
        )
    if layout.kind == "single" and pack.cells > MOST_CELLS:
        return (
            f"layout: one board cannot drive {pack.cells} cells: {_WHY_SO_FEW}. Use fewer, or "
            'kind = "groups".'
        )
    if layout.kind == "single" and table.control_hz > _SHARED_HZ:
        return f"control_hz: one board has time for {_SHARED_HZ} cycles a second. Lower it."
    if layout.kind != "leaderless":
        return ""
    if max(candidates(pack)) > pack.cells:
        return f"layout.candidates: there is no cell {max(candidates(pack))}. Remove it."
    if table.control_hz != _LEADER_HZ:
        return f"control_hz: with {kind}, the handover is timed for {_LEADER_HZ}. Set that."
    if table.switch_hz < _LEADER_SWITCH_HZ:
        return f"switch_hz: {kind} needs at least {_LEADER_SWITCH_HZ} to hear a leader. Raise it."
    if pack.cells > _MOST_LED_CELLS:
        return (
            f"layout: a module can lead {_MOST_LED_CELLS} cells, not {pack.cells}. "
            "Use a controller of its own."
        )
    return ""
