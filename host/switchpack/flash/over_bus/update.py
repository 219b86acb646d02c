"""Brings a whole pack to a pack file through the controller's one cable."""

import base64
from collections.abc import Callable
from dataclasses import dataclass

from packfw import VERSION, settings
from packfw.wire import frames
from switchpack.config import board_settings
from switchpack.config.board_profile import BoardProfile, Role, load_board_profile
from switchpack.config.pack_file import PackFile
from switchpack.errors import InputError, PackError
from switchpack.flash import one_board
from switchpack.flash.over_bus.job import Job
from switchpack.flash.over_bus.remote import Remote, UpdateProxy
from switchpack.flash.over_bus.trial import settle, try_and_keep
from switchpack.flash.ratings import RatedPack, rate
from switchpack.link.client import Pack, requests_of
from switchpack.link.explain import REASONS

Progress = Callable[[float], None]

_STAGED, _KEPT = 0.8, 0.9  # of the progress bar
_MOCK_CHUNK = 120
_UNTOUCHED = "Every board still runs what it had."


@dataclass(frozen=True)
class UpdatedBoard:
    """`cell` counts through the bank. `sent` names the files that crossed the bus."""

    role: Role
    string: int
    cell: int | None
    serial: str
    board: str | None  # its pin profile, unless its runtime takes no updates
    was: str
    changed: bool
    sent: tuple[str, ...]
    sent_bytes: int


@dataclass(frozen=True)
class Update:
    version: str
    boards: tuple[UpdatedBoard, ...]
    notes: tuple[str, ...]


def update_pack(
    file: PackFile,
    controller: Pack | str | None = None,
    *,
    board: str | None = None,
    allow_over_60v: bool = False,
    progress: Progress = lambda done: None,
) -> Update:
    """Give every board of a stopped pack this firmware and the pack file's settings.

    `controller` is a port, or a Pack. A real one's Pack is closed, since flashing needs the port.
    `board` names a pin profile for the roles that it can serve; without it each keeps its own.
    """
    profile = load_board_profile(board) if board else None
    return update_rated(rate(file, allow_over_60v), controller, profile, progress)


def update_rated(
    rated: RatedPack,
    controller: Pack | str | None,
    profile: BoardProfile | None,
    progress: Progress,
) -> Update:
    if (kind := rated.pack.table.layout.kind) != "modules":
        raise InputError(f'{rated.pack.source}: a "{kind}" layout is flashed by USB. Use --guided.')
    if not isinstance(controller, Pack):
        with Pack.connect(controller) as pack:
            return update_rated(rated, pack, profile, progress)
    files = board_settings.controller_files(rated.pack)
    try:
        settings.load(files[settings.FILE])
    except ValueError as error:
        raise InputError(f"{rated.pack.source}: the controller would refuse it: {error}.") from None
    boards = update_boards(controller, rated.pack, profile, progress)
    try:
        if _flash_mock(controller, files):
            _check_agreed(controller)
        else:
            _flash_real(controller, rated, profile, lambda done: progress(_KEPT + done / 11))
    except (InputError, PackError) as error:
        raise PackError(
            f"{error}\nThe modules and the output are updated. Run this again to finish."
        ) from None
    progress(1)
    return Update(VERSION, boards, rated.notes)


def update_boards(
    pack: Pack, file: PackFile, profile: BoardProfile | None, progress: Progress
) -> tuple[UpdatedBoard, ...]:
    """All but the controller. None restarts until all hold their new files."""
    proxy = UpdateProxy(pack)
    jobs = _survey(proxy, file, profile)
    try:
        stages = [job.stage() for job in jobs]
        while stages:  # in turns, so that all write to flash at the same time
            stages = [stage for stage in stages if next(stage, True) is None]
            progress(_STAGED * sum(job.done for job in jobs) / len(jobs))
    except PackError as error:
        raise PackError(f"{error}\n{_UNTOUCHED} Run this again to carry on.") from None
    try_and_keep(proxy, [job for job in jobs if job.changed])
    progress(_KEPT)
    return tuple(map(_result, jobs))


def _survey(proxy: UpdateProxy, file: PackFile, profile: BoardProfile | None) -> list[Job]:
    sizes = [len(cells) for cells in file.strings]
    if sizes != proxy.strings:
        wanted, has = (" + ".join(map(str, each)) for each in (sizes, proxy.strings))
        raise InputError(
            f"{file.source} has {wanted} cells, and this pack has {has}. If you have rebuilt the "
            "pack, flash the controller by itself first."
        )
    remotes = [
        Remote(proxy, string, place, _title(file, string, place))
        for string, size in enumerate(sizes, 1)
        for place in range(size + 1)
    ]
    answers, jobs, refusals = settle(proxy, remotes), [], []
    for remote in remotes:
        try:
            if remote not in answers:
                raise PackError(remote.failure)
            jobs.append(Job(remote, answers[remote], file, profile))
        except PackError as error:
            refusals.append(str(error))
    if refusals:
        raise PackError("\n".join([*refusals, "Nothing was written."]))
    return jobs


def _title(file: PackFile, string: int, place: int) -> str:
    name = f"Module {file.strings[string - 1].start + place}" if place else "The output board"
    where = f" in string {string}" if len(file.strings) > 1 else ""
    return f"{name} ({frames.OUTPUT_ADDRESS + place:#04x}{where})"


def _result(job: Job) -> UpdatedBoard:
    who = (job.role, job.remote.string, job.cell, job.before.serial.hex(), job.pins)
    sent = (tuple(job.sent), sum(job.sent.values()))
    return UpdatedBoard(*who, job.before.version, job.changed, *sent)


def _flash_mock(pack: Pack, files: dict[str, bytes]) -> bool:
    """A mock has no REPL, and takes its files as requests. False if this is no mock."""
    requests = requests_of(pack)
    if "error" in requests.attempt("mock_flash"):
        return False
    for name, data in files.items():
        for at in range(0, len(data), _MOCK_CHUNK):
            text = base64.b64encode(data[at : at + _MOCK_CHUNK]).decode()
            requests.ask("mock_flash", name=name, at=at, data=text)
    requests.ask("mock_flash", restart=True)
    requests.greet_again()
    return True


def _flash_real(
    pack: Pack, rated: RatedPack, profile: BoardProfile | None, progress: Progress
) -> None:
    port = requests_of(pack).port
    pack.close()
    profile = profile if profile and "controller" in profile.roles else None
    one_board.flash_board(rated, port, "controller", None, profile, progress=progress)
    with Pack.connect(port) as again:
        _check_agreed(again)


def _check_agreed(pack: Pack) -> None:
    """The controller's own check of every board, which a start will need."""
    for _ in range(3):
        sample = pack.status()
        outputs = [string.output for string in sample.strings] or [sample.output]
        contacts = [("An output board", output.contact) for output in outputs]
        contacts += [(f"Module {cell.cell}", cell.contact) for cell in sample.cells]
        absent = [REASONS[how].format(board=who) for who, how in contacts if how != "present"]
        if not absent:
            return
    raise PackError("\n".join(absent))
