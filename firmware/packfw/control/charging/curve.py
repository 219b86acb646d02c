"""A charging curve that needs one voltage reading and a count of charge.

Everything is for one cell: mV, and charge in thousandths of its capacity.
"""

from packfw.control.table import interpolate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Settings

_STALL_MV = 20  # with less than this above OCV, next to nothing flows
_CHECK_STEP = 10


class Curve:
    def __init__(self, settings: "Settings", rested_mv: int) -> None:
        self.start_soc = interpolate(settings["ocv_mv"], settings["soc"], rested_mv)
        self.end_soc: int = settings["end_soc"]
        self.window: int = settings["window"]
        self._settings = settings
        self._start_mv: int = rested_mv + settings["lift_mv"]

    def limit_mv(self, soc: int) -> int:
        """Above this, lithium may plate."""
        return interpolate(self._settings["limit_soc"], self._settings["limit_mv"], soc)

    def asked_mv(self, gained: int) -> int:
        """The curve as it was set. With no shape it follows the OCV."""
        s = self._settings
        if "shape_soc" in s:
            return self._start_mv + interpolate(s["shape_soc"], s["shape_mv"], gained)
        return self._start_mv + self._ocv_mv(gained) - self._ocv_mv(0)

    def cell_mv(self, gained: int) -> int:
        """The curve as it is followed: nowhere nearer the limit than its margins allow."""
        margin_mv: int = self._settings["margin_mv"]
        return min(self.asked_mv(gained), self.limit_mv(self.start_soc + gained) - margin_mv)

    def check(self) -> "tuple[int, int | None]":
        """The most by which the curve had to be lowered, and the charge at which it stalls."""
        lowered_mv = 0
        for gained in range(0, min(self.window, self.end_soc - self.start_soc), _CHECK_STEP):
            cell_mv = self.cell_mv(gained)
            lowered_mv = max(lowered_mv, self.asked_mv(gained) - cell_mv)
            if cell_mv - self._ocv_mv(gained) < _STALL_MV:
                return lowered_mv, self.start_soc + gained
        return lowered_mv, None

    def _ocv_mv(self, gained: int) -> int:
        s = self._settings
        return interpolate(s["soc"], s["ocv_mv"], self.start_soc + gained)
