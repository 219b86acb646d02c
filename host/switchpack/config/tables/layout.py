"""The `[layout]` table: which board does what."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from packfw.ports.layout_programs import MOST_CELLS
from packfw.wire.frames import MAX_CELLS
from switchpack.files.toml import Table

MOST_CANDIDATES = 4  # the last of them must still lead within 2 s
WHY_SO_FEW = f"{MOST_CELLS} is all that an RP2040's PIO and a Pico's ADC inputs allow"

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
            raise ValueError(f"groups has a board with too many cells: {WHY_SO_FEW}. Split it.")
        if self.candidates and len(set(self.candidates)) < len(self.candidates):
            raise ValueError("candidates names a cell twice. Remove one.")
        return self
