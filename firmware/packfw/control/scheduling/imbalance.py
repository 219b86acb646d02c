"""Imbalance on a flat voltage curve: how far each cell leads, and what is done about it.

Levels and leads are in thousandths of each cell's own capacity, so cells of any size compare.
"""

from packfw.control.protection import faults
from packfw.control.scheduling import plateau
from packfw.settings import check_ranges
from packfw.wire import frames
from packfw.wire.frames import CAPACITY, CHARGE, KNEE, LEARNED, SIGMA, SINCE_KNEE, UNKNOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from packfw.interfaces import Settings, Status

# What a cell's lead was read from. The knees have the numbers that modules report.
BASES = ("", "lower", "upper", "rested", "assumed")
_RESTED, _ASSUMED = 3, 4

_RANGES = {
    "knee_permille": (100, 900),
    "healthy_mah": (10, 60_000),
    "equalise_permille": (5, 500),
    "imbalance_permille": (10, 1000),
    "share_permille": (0, 1000),
    "margin_permille": (0, 500),
}
_LOOK_MS = 5000
_MOST_SIGMA = 10  # 2%. A rested voltage that leaves more doubt than this was on the plateau.
_WAIT = 150  # a knee is awaited while the pack passes this much more than the fault threshold
_TURNED = 50  # the pack has changed direction once it has gone back this far
_END = 40  # this near empty or full, no more knees are coming
_LIKE_HEALTH = 100
_GAIN = 6
_LEVEL = 5


class Balancer:
    def __init__(self, settings: "Settings", note: "Callable[..., None]") -> None:
        """`note` is Journal.add."""
        cells = len(settings["module_checksums"])
        self.bias_mah = [0] * cells  # to be added to each cell's charge, to equalise
        self.faulty: list[int] = []  # cells, from 1, that have the warning faults.IMBALANCE
        self._watching = "knee_permille" in settings
        self._unseen_ms = _LOOK_MS
        if not self._watching:
            return
        check_ranges(settings, _RANGES)
        for key, count in (("knee_permille", 2), ("healthy_mah", cells)):
            if not isinstance(settings[key], list) or len(settings[key]) != count:
                raise ValueError(f"setting {key} needs {count} values")
        self._settings, self._note = settings, note
        self._knees: list[int] = settings["knee_permille"]
        self._healthy_mah: list[int] = settings["healthy_mah"]
        self._measurements = 0
        self._codes = bytearray(cells)
        self._rested = bytearray(cells)  # 1 while a cell rests, and 2 once that has been used
        self._bases = bytearray(cells)
        self._lead_mah = [0] * cells
        self._spared = [0] * cells  # the part of each lead that is to be left
        self._assumed = [0] * cells  # what the rule for a missing knee adds to a cell's count
        self._equalise: int = settings["equalise_permille"]
        self._fault: int = settings["imbalance_permille"]
        self._equalising = False
        self._holding = False  # level, and kept so by the counts since the knees
        self._awaiting = 0  # while knees are awaited: 1 in charge, -1 in discharge
        self._opened = 0  # the mean count when the first of them came

    def update(self, statuses: "list[Status | None]", excluded: list[int], elapsed_ms: int) -> None:
        """Once a cycle in every state, before the lineup is drawn up."""
        self._unseen_ms += elapsed_ms
        if self._unseen_ms < _LOOK_MS:
            return
        self._unseen_ms = 0
        bias_mah = self.bias_mah
        for i in range(len(bias_mah)):
            bias_mah[i] = 0
        cells = [
            (i, status)
            for i, status in enumerate(statuses)
            if status is not None and status[CHARGE] != UNKNOWN and i + 1 not in excluded
        ]
        if len(cells) < 2:
            return
        plateau.discount(cells, bias_mah)
        if not self._watching:
            return
        self._take_knees(cells)
        if self._all_rested(cells):
            self._measure(cells, True)
        elif self._awaiting and self._waited_enough(cells):
            self._measure(cells, False)
        if self._equalising or self._holding:
            self._steer(cells)

    def report(self) -> "dict[str, Any]":
        """The answer to the host's `imbalance` question."""
        if not self._watching:
            return {"watching": False}
        return {
            "watching": True,
            "measurements": self._measurements,
            "awaiting": bool(self._awaiting),
            "equalising": self._equalising,
            "equalise_permille": self._equalise,
            "fault_permille": self._fault,
            "lead_mah": self._lead_mah,
            "bases": list(self._bases),
            "faulty": self.faulty,
        }

    def _take_knees(self, cells: "list[tuple[int, Status]]") -> None:
        for i, status in cells:
            code = status[KNEE]
            if code != self._codes[i] and _kind(status):
                self._note("knee", BASES[_kind(status)], i + 1, above_mah=status[SINCE_KNEE])
                self._assumed[i] = 0
                if not self._awaiting:
                    self._awaiting = 1 if status[SINCE_KNEE] > 0 else -1
                    self._opened = _mean_count(cells)
            self._codes[i] = code

    def _all_rested(self, cells: "list[tuple[int, Status]]") -> bool:
        """Whether every cell has had a telling rest since the last such measurement."""
        rested, ready = self._rested, True
        for i, status in cells:
            if status[SIGMA] > _MOST_SIGMA:
                rested[i] = 0
            elif status[LEARNED] & frames.RESTED:
                rested[i] = rested[i] or 1
                self._assumed[i] = 0
            elif rested[i] == 2:
                rested[i] = 0
            ready = ready and rested[i] == 1
        if ready:
            for i, _ in cells:
                rested[i] = 2
        return ready

    def _waited_enough(self, cells: "list[tuple[int, Status]]") -> bool:
        levels = [self._by_knee(i, status) for i, status in cells if _kind(status)]
        moved = self._awaiting * (_mean_count(cells) - self._opened)
        if len(levels) == len(cells):
            return True
        if not levels or moved < -_TURNED:
            self._awaiting = 0  # the others never had their chance, so nothing follows from it
            return False
        ending = max(levels) > 1000 - _END if self._awaiting > 0 else min(levels) < _END
        return ending or moved > self._fault + _WAIT

    def _capacity(self, i: int, status: "Status") -> int:
        """The declared one until another is learned, as in the module's own search for knees."""
        learned = status[LEARNED] & frames.CAPACITY_LEARNED and status[CAPACITY]
        return learned or self._healthy_mah[i]

    def _by_knee(self, i: int, status: "Status") -> int:
        above = status[SINCE_KNEE] * 1000 // self._capacity(i, status)
        return self._knees[_kind(status) - 1] + above

    def _level(self, i: int, status: "Status") -> int:
        if _kind(status) and self._bases[i] != _RESTED:
            return self._by_knee(i, status)
        return plateau.count(status) + self._assumed[i]

    def _measure(self, cells: "list[tuple[int, Status]]", rested: bool) -> None:
        seen = [self._by_knee(i, status) for i, status in cells if _kind(status)]
        for i in range(len(self._bases)):
            self._bases[i] = self._lead_mah[i] = self._spared[i] = self._assumed[i] = 0
        for i, status in cells:
            self._bases[i] = _RESTED if rested else _kind(status) or _ASSUMED
            if self._bases[i] == _ASSUMED:
                # Each rule errs toward sparing the cell: as full as any, or as empty as any.
                count = plateau.count(status)
                level = max(count, max(seen)) if self._awaiting > 0 else min(seen)
                self._assumed[i] = level - count
        self._awaiting = 0
        self._measurements += 1
        self._follow_health(cells)
        levels = [self._level(i, status) for i, status in cells]
        lowest, most_mah, faulty = min(levels), 0, []
        share, margin = self._settings["share_permille"], self._settings["margin_permille"]
        for k, (i, status) in enumerate(cells):
            lead = levels[k] - lowest
            self._lead_mah[i] = lead * self._capacity(i, status) // 1000
            self._spared[i] = min(lead, lead - lead * share // 1000 + margin)
            most_mah = max(most_mah, self._lead_mah[i])
        if max(levels) - lowest > self._fault:
            faulty = self._odd_ones(cells, levels)
        self._note("imbalance", "measured", most_mah=most_mah, by="rest" if rested else "knees")
        self._give_verdict(faulty)
        if max(levels) - lowest > self._equalise and not self._equalising:
            self._equalising = True
            self._note("imbalance", "equalising")

    def _odd_ones(self, cells: "list[tuple[int, Status]]", levels: list[int]) -> list[int]:
        """The cells to blame. One that leaks makes all the others lead, and they are sound."""
        known = [(levels[k], i) for k, (i, _) in enumerate(cells) if self._bases[i] != _ASSUMED]
        known.sort()
        lowest, middle, highest = known[0][0], known[len(known) // 2][0], known[-1][0]
        if highest - middle > middle - lowest:
            return sorted(i + 1 for level, i in known if level - lowest > self._fault)
        return sorted(i + 1 for level, i in known if highest - level > self._fault)

    def _give_verdict(self, faulty: list[int]) -> None:
        for cell in faulty:
            if cell not in self.faulty:
                self._note("fault", faults.IMBALANCE.name, cell)
        for cell in self.faulty:
            if cell not in faulty:
                if self._bases[cell - 1] in (0, _ASSUMED):
                    faulty.append(cell)  # only a measurement clears a cell
                else:
                    self._note("cleared", faults.IMBALANCE.name, cell)
        self.faulty = faulty

    def _follow_health(self, cells: "list[tuple[int, Status]]") -> None:
        """Unlike cells drift apart in honest use, and a worn pack has less to spare."""
        settings = self._settings
        healths = [min(self._capacity(i, s) * 1000 // self._healthy_mah[i], 1000) for i, s in cells]
        unlike = max(0, max(healths) - min(healths) - _LIKE_HEALTH)
        scale = sum(healths) // len(healths) * (1000 + 3 * unlike) // 1000
        self._equalise = settings["equalise_permille"] * scale // 1000
        self._fault = settings["imbalance_permille"] * scale // 1000

    def _steer(self, cells: "list[tuple[int, Status]]") -> None:
        """Bias each cell by what is left of its lead, so the bias is gone when the lead is.

        The bias replaces the count in the cell's weight rather than adding to it. So a knee that
        has already reset the count is not acted on twice.
        """
        levels = [self._level(i, status) for i, status in cells]
        left = [levels[k] - self._spared[i] for k, (i, _) in enumerate(cells)]
        if self._equalising and max(left) - min(left) <= _LEVEL:
            self._equalising, self._holding = False, True
            self._note("imbalance", "equalised")
        if not self._equalising:
            # On the plateau a count since a knee beats the voltage. Near the ends it does not.
            counted = all(_kind(status) and self._bases[i] != _RESTED for i, status in cells)
            self._holding = counted and min(levels) > _END and max(levels) < 1000 - _END
            if not self._holding:
                return
        middle, gain = sum(left) // len(left), _GAIN if self._equalising else 0
        for k, (i, status) in enumerate(cells):
            shown = levels[k] + gain * (left[k] - middle)
            # No cell stands still, which would leave the others to carry the whole string.
            shown = max(levels[k] // 4, min(shown, 1000 - (1000 - levels[k]) // 4), 0)
            self.bias_mah[i] = min(shown, 1000) * status[CAPACITY] // 1000 - status[CHARGE]


def _kind(status: "Status") -> int:
    return (status[KNEE] & 3) % 3


def _mean_count(cells: "list[tuple[int, Status]]") -> int:
    return sum(plateau.count(status) for _, status in cells) // len(cells)
