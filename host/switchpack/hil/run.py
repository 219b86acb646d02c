"""One pytest session on one pack: connecting, the gate before energising, and the report."""

import itertools
from collections.abc import Generator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import pytest

from packfw import VERSION
from switchpack.bench import load_bench, open_bench
from switchpack.errors import InputError, SwitchpackError
from switchpack.hil import fitness, report, signals
from switchpack.hil.checks import Checks
from switchpack.hil.connect import connect, is_mocked_here, parse_plant
from switchpack.hil.rig import Faults, Rig
from switchpack.logs.log import LogWriter


class Run:
    """Registered as a plugin once a test needs a pack, so that no other run meets its hooks."""

    rig: Rig
    folder: Path

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._stack = ExitStack()
        self._facts: dict[str, str] = {}
        self._results: dict[str, report.Result] = {}
        self._checks = Checks()
        self._trouble: list[str] = []

    @classmethod
    def begin(cls, config: pytest.Config) -> Self:
        run = cls(config)
        until_exit = ExitStack()
        until_exit.enter_context(signals.interrupting())
        config.add_cleanup(until_exit.close)
        config.add_cleanup(run.close)  # in case an interrupt cuts pytest's own teardown short
        try:
            run._open()
        except SwitchpackError as error:
            run.close()
            pytest.exit(str(error), returncode=2 if isinstance(error, InputError) else 1)
        config.pluginmanager.register(run)
        return run

    def _open(self) -> None:
        config, stack = self._config, self._stack
        target, bench_path, reports, planted = (
            config.getoption(f"switchpack_{name}") for name in ("pack", "bench", "report", "plant")
        )
        if hasattr(config, "workerinput") and not is_mocked_here(target):
            raise InputError("Tests on one pack cannot run side by side. Leave out -n.")
        plants = [parse_plant(text) for text in planted]
        bench_file = load_bench(bench_path) if bench_path else None
        pack, file, where = connect(target, plants, stack)
        started = datetime.now().astimezone()
        self.folder = _new_folder(config.invocation_params.dir / reports, started)
        log = stack.enter_context(
            LogWriter(self.folder / "telemetry.db", file.text, pack.serial, mock=pack.is_mock)
        )
        stack.enter_context(pack.listen(log.write))
        bench = stack.enter_context(open_bench(pack, bench_file))
        self.rig = Rig(pack, file, bench, Faults(pack, plants) if pack.is_mock else None)
        stack.callback(self.rig.off)
        present = [name for name in ("load", "supply", "meter") if getattr(bench, name)]
        self._facts = {
            "Pack": f"{file.table.name or 'unnamed'}: {pack.cells} x {file.profile.name}",
            "Ran on": where,
            "Controller": f"{pack.serial}, firmware {pack.firmware}",
            "Bench": f"{bench_path or 'no file'}: {', '.join(present) or 'no instruments'}",
            "Started": f"{started:%Y-%m-%d %H:%M:%S %z}, switchpack {VERSION}",
            "Telemetry": "telemetry.db, in this folder",
        }
        if planted:
            self._facts["Planted"] = ", ".join(planted)
        if self.rig.set_aside:
            self._facts["Excluded, so not tested"] = ", ".join(map(str, self.rig.set_aside))

    def checks_for(self, item: pytest.Item) -> Checks:
        self._checks = Checks()
        self._results[item.nodeid] = report.Result(item.nodeid, self._checks.measurements)
        return self._checks

    def require_fit(self) -> None:
        """Skip if the pack has been found unfit, and fail if it is found so now."""
        if self.rig.refusal:
            pytest.skip(f"not energised, because {self.rig.refusal}")
        rig, check = self.rig, Checks()
        self.rig.refusal = "the pack is not fit"
        try:
            if bench := rig.bench.limits:
                advice = "The bench file allows no more. Lower the pack file's output."
                check.within("highest output", rig.ceiling_v, "V", high=bench.max_v, advice=advice)
            fitness.boards(rig, check)
            fitness.at_rest(rig, check)
            if not rig.switches:
                fitness.switching(rig, check)
                rig.pack.stop()
        except SwitchpackError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        finally:
            self._checks.measurements += [item for item in check.measurements if not item.passed]
        self.rig.refusal = ""

    def end_test(self) -> None:
        with signals.deferred() as caught:
            try:
                self.rig.restore()
            except SwitchpackError as error:
                self.rig.refusal = self.rig.refusal or "the pack could not be reset after a test"
                raise pytest.fail.Exception(str(error), pytrace=False) from None
            finally:
                if caught:
                    raise KeyboardInterrupt

    def close(self) -> None:
        with signals.deferred():
            try:
                self._stack.close()
            except SwitchpackError as error:
                self._trouble.append(f"Could not switch everything off: {error}")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, Any, Any]:
        """A pack's refusal already says what to do, and needs no traceback."""
        try:
            return (yield)
        except SwitchpackError as error:
            if item.nodeid not in self._results:
                raise
            raise pytest.fail.Exception(str(error), pytrace=False) from None

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        made = yield
        result = self._results.get(item.nodeid)
        if result is None:
            return made
        result.seconds += made.duration
        if made.outcome != "passed" and result.outcome in ("interrupted", "passed", "skipped"):
            result.outcome = "error" if made.failed and made.when != "call" else made.outcome
        elif made.when == "call":
            result.outcome = made.outcome
        if call.excinfo:
            result.message = f"{result.message}\n{_message(call.excinfo.value)}".strip()
        if made.failed and item.get_closest_marker("prerequisite"):
            self.rig.refusal = self.rig.refusal or f"{item.name} failed"
        return made

    def pytest_keyboard_interrupt(self) -> None:
        self._trouble.append("The run was interrupted.")

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        self.close()
        if self._trouble and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
        results = list(self._results.values())
        report.write_junit(self.folder / "junit.xml", self._facts, results)
        trouble = "\n".join(self._trouble)
        report.write_page(self.folder / "report.html", self._facts, results, trouble)

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        for line in self._trouble:
            terminalreporter.write_line(line, red=True)
        terminalreporter.write_line(f"HIL report: {self.folder / 'report.html'}")


def _message(error: BaseException) -> str:
    planned = isinstance(error, pytest.fail.Exception | pytest.skip.Exception)
    return str(error) if planned else f"{type(error).__name__}: {error}"


def _new_folder(parent: Path, started: datetime) -> Path:
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            folder = parent / f"{started:%Y%m%d-%H%M%S}{f'-{number}' if number > 1 else ''}"
            try:
                folder.mkdir()
                break
            except FileExistsError:
                continue
    except OSError as error:
        raise InputError(f"--report {parent}: cannot make a folder ({error.strerror}).") from None
    return folder
