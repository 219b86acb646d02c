"""Cuts the power at every step of an update of a mock pack, and checks what comes up.

After each cut every board must start whole, on the old or the new version, with its calibration,
and a second update must leave a pack that starts. Exits 1 if one does not.
"""

import argparse
import json
import sys
from collections import Counter
from dataclasses import dataclass
from typing import Any

from switchpack import Pack, PackError, PackFile, parse_pack
from switchpack.config.board_profile import load_board_profile
from switchpack.flash import bundle
from switchpack.flash.over_bus import update_pack
from switchpack.link.client import requests_of
from switchpack.mock.boards import ModuleBoard, OutputBoard
from switchpack.mock.line import MockLine
from switchpack.mock.world import World

Files = dict[str, bytes | None]

# The old version differs from the new in these, and has a module that the new one drops.
CHANGED = ("packfw/control/estimation/charge.mpy", "packfw/roles/target/role.mpy")
DROPPED = "packfw/retired/gone.mpy"


def pack_file(cells: int, trip_a: float) -> PackFile:
    return parse_pack(
        f'profile = "lfp"\n[output]\nmin_v = {1.5 * cells}\nmax_v = {1.5 * cells + 4}\n'
        f"[limits]\nmax_discharge_a = 3.0\ntrip_a = {trip_a}\n[mock]\nload_ohm = 30.0\n"
        + "[[cell]]\ncapacity_ah = 2.0\n"
        * cells
    )


def calibration(board: int) -> list[int]:
    return [10 + board, -1, 20 + board, 1, 0, 0]


@dataclass(frozen=True)
class Cut:
    """Nothing outlives a cut but flash, so one is the flash as it stood before some step."""

    disks: tuple[Files, ...]
    controller: dict[str, bytes]


class Campaign:
    def __init__(self, cells: int, first: bool) -> None:
        """`first` leaves the spare slots empty, as they are after one flash by USB."""
        self.old, self.new = pack_file(cells, 4.0), pack_file(cells, 4.5)
        self.cuts: list[Cut] = []
        self._wanted = [self._slot(self.new, board) for board in range(cells + 1)]
        self._had = [_aged(self._slot(self.old, board)) for board in range(cells + 1)]
        world = World(self.old)
        for board, had in zip(_boards(world), self._had, strict=True):
            for slot in bundle.SLOTS[: 1 if first else 2]:
                board.slots.os.put({f"{slot}/{name}": data for name, data in had.items()})
            board.boot()
        pack = Pack(MockLine(world))
        pack.status()
        for number in range(cells + 1):
            requests_of(pack).ask("calibration", cell=number, values=calibration(number))
        pack.wait(3)
        for board in _boards(world):
            board.slots.os.before_step = lambda: self._note(world)
        update_pack(self.new, pack, progress=lambda done: self._note(world))

    def check(self, cut: Cut) -> str:
        """Which versions came up. Raises PackError if the cut did harm."""
        world = World(self.old)
        for board, files in zip(_boards(world), cut.disks, strict=True):
            board.slots.os.files = dict(files)
            board.boot()
        world.controller.flash.files = dict(cut.controller)
        world.controller.boot()
        pack = Pack(MockLine(world))
        versions = self._versions(world, pack)
        update_pack(self.new, pack)
        for board in _boards(world):
            board.boot()  # nothing may be left on trial
        if self._versions(world, pack) != {"new"}:
            raise PackError("the second update left a board on the old version")
        pack.start()
        return " and ".join(sorted(versions, reverse=True))

    def _versions(self, world: World, pack: Pack) -> set[str]:
        found = set()
        pack.status()
        for number, board in enumerate(_boards(world)):
            files = board.slots.os.below(board.slots.running)
            if files not in (self._had[number], self._wanted[number]):
                raise PackError(f"board {number} started neither version")
            if requests_of(pack).ask("calibration", cell=number)["values"] != calibration(number):
                raise PackError(f"board {number} lost its calibration")
            found.add("new" if files == self._wanted[number] else "old")
        return found

    def _note(self, world: World) -> None:
        """A disk that has not changed shares its copy with the cut before."""
        now = [board.slots.os.files for board in _boards(world)]
        last = self.cuts[-1].disks if self.cuts else [{}] * len(now)
        disks = tuple(was if was == has else dict(has) for was, has in zip(last, now, strict=True))
        cut = Cut(disks, dict(world.controller.flash.files))
        if [cut] != self.cuts[-1:]:
            self.cuts.append(cut)

    def _slot(self, pack: PackFile, board: int) -> dict[str, bytes]:
        pico = load_board_profile("pico")
        return bundle.slot_files(pack, "module" if board else "output", board or None, pico)


def _boards(world: World) -> list[ModuleBoard | OutputBoard]:
    return [world.output, *world.modules]


def _aged(files: dict[str, bytes]) -> dict[str, bytes]:
    manifest: dict[str, Any] = json.loads(files.pop(bundle.MANIFEST))
    files |= {name: files[name][::-1] for name in CHANGED if name in files} | {DROPPED: b"old"}
    manifest["files"] = {name: bundle.digest(data) for name, data in files.items()}
    return files | {bundle.MANIFEST: json.dumps(manifest).encode()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=16)
    parser.add_argument("--first", action="store_true", help="begin with empty spare slots")
    arguments = parser.parse_args()
    campaign, outcomes = Campaign(arguments.cells, arguments.first), Counter[str]()
    for number, cut in enumerate(campaign.cuts):
        try:
            outcomes[campaign.check(cut)] += 1
        except PackError as error:
            outcomes["failed"] += 1
            print(f"cut {number}: {error}", flush=True)
    print(f"{len(campaign.cuts)} cuts, {outcomes.pop('failed', 0)} failed. Boards came up as:")
    for versions, count in outcomes.items():
        print(f"  {versions}: {count}")
    return int(outcomes.total() != len(campaign.cuts))


if __name__ == "__main__":
    sys.exit(main())
