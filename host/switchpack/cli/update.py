"""`flash --via-controller`."""

from dataclasses import asdict

from switchpack.cli.common import print_json, progress, say
from switchpack.config.board_profile import BoardProfile
from switchpack.flash.guided import board_title
from switchpack.flash.over_bus import Update, update_rated
from switchpack.flash.ratings import RatedPack


def flash_via_controller(
    rated: RatedPack, port: str | None, profile: BoardProfile | None, json: bool
) -> None:
    with progress("Updating", quiet=json) as report:
        update = update_rated(rated, port, profile, report)
    print_json(asdict(update)) if json else say(_describe(update, len(rated.pack.strings) > 1))


def _describe(update: Update, is_bank: bool) -> str:
    lines = []
    for board in update.boards:
        title = board_title(board.role, board.cell, board.string if is_bank else None)
        what = f"updated from {board.was}, {board.sent_bytes / 1000:.1f} kB sent"
        lines.append(f"{board.serial}  {title}: {what if board.changed else 'up to date'}")
    lines.append(f"Every board and the controller run {update.version} with this pack file.")
    return "\n".join(lines)
