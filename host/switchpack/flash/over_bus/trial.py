"""Restarts staged boards in their new firmware, and has all of them keep it or none."""

from collections.abc import Callable, Iterable

from packfw.wire import update
from switchpack.errors import PackError
from switchpack.flash.over_bus.job import Job
from switchpack.flash.over_bus.remote import About, Remote, UpdateProxy

_BOOT_MS = 20_000  # enough for the loader's watchdog to end a trial, and for the boot after it
_RETURN_MS = 60_000 + _BOOT_MS  # a board that cannot hear ABANDON waits out its whole trial
_ROUND_MS = 200


def settle(
    proxy: UpdateProxy, remotes: Iterable[Remote], returning: bool = False
) -> dict[Remote, About]:
    """What each board says once it is in its confirmed firmware. A silent one is left out."""

    def is_settled(remote: Remote, about: About) -> bool:
        if about.on_trial:
            remote.serial = about.serial
            remote.failure = f"{remote.title} did not leave its trial. Cycle its power."
            remote.post(update.ABANDON)
        return not about.on_trial

    return _poll(proxy, remotes, _RETURN_MS if returning else _BOOT_MS, is_settled)


def try_and_keep(proxy: UpdateProxy, jobs: list[Job]) -> None:
    by_remote = {job.remote: job for job in jobs}

    def has_verdict(remote: Remote, about: About) -> bool:
        if about.phase == update.STAGED:  # first, and again if that frame was lost
            remote.post(update.TRY)
        return about.phase in (update.SETTLED, update.PROVEN)

    answers = _poll(proxy, by_remote, _BOOT_MS, has_verdict)
    failures = [why for job in jobs if (why := _failure(job, answers.get(job.remote)))]
    if failures:
        back = settle(proxy, by_remote, returning=True)
        lost = [remote.failure for remote in by_remote if remote not in back]
        ending = lost or ["Every board is back on the firmware and settings that it had."]
        raise PackError("\n".join(failures + ending))
    try:
        for job in jobs:
            job.remote.post(update.KEEP)
        for job in jobs:
            job.expect(job.remote.collect(), update.OK)
    except PackError as error:
        raise PackError(f"{error}\nOnly some boards are updated. Run this again.") from None


def _failure(job: Job, about: About | None) -> str:
    proven = about and about.phase == update.PROVEN
    if not (about and proven and (about.serial, about.digest) == (job.before.serial, job.digest)):
        return f"{job.remote.title} did not come up in the new version."
    if about.blind and not job.before.blind:
        return f"{job.remote.title} cannot read its sensors in the new version. Check --board."
    return ""


def _poll(
    proxy: UpdateProxy,
    remotes: Iterable[Remote],
    patience_ms: int,
    accept: Callable[[Remote, About], bool],
) -> dict[Remote, About]:
    answers: dict[Remote, About] = {}
    waiting, deadline_ms = list(remotes), proxy.now_ms + patience_ms
    while True:
        for remote in waiting:
            about = remote.hello()
            if about and accept(remote, about):
                answers[remote] = about
        waiting = [remote for remote in waiting if remote not in answers]
        if not waiting or proxy.now_ms > deadline_ms:
            return answers
        proxy.wait_until(proxy.now_ms + _ROUND_MS)
