"""Updates the modules and the output over the pack's bus, by way of the controller."""

from switchpack.flash.over_bus.update import (
    Update,
    UpdatedBoard,
    update_boards,
    update_pack,
    update_rated,
)

__all__ = ["Update", "UpdatedBoard", "update_boards", "update_pack", "update_rated"]
