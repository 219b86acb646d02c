"""Joins today's client to a release's mock in another process, in virtual time."""

import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from release_tests.release import PROGRAMS


class ReleasedLine:
    """What `Pack(line)` takes. An update over a socket would wait for each write to flash."""

    name = "the release's mock"

    def __init__(self, pack: Path, environment: Mapping[str, str]) -> None:
        self.on_line: Callable[[bytes], None] | None = None
        self._time_s, self._epoch_s = 0.0, time.time()
        command = [sys.executable, str(PROGRAMS / "released_mock.py"), str(pack)]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)

    def now_s(self) -> float:
        return self._time_s

    def wall_s(self) -> float:
        return self._epoch_s + self._time_s

    def write(self, data: bytes) -> None:
        self.call("write", data)

    def read(self, timeout_s: float) -> tuple[float, bytes] | None:
        arrived: tuple[float, bytes] | None = self.call("read", timeout_s)
        if arrived and self.on_line:
            self.on_line(arrived[1])
        return arrived

    def close(self) -> None:
        self._process.communicate()

    def call(self, name: str, *arguments: object) -> Any:
        """One of the CALLS of programs/released_mock.py."""
        assert self._process.stdin and self._process.stdout
        pickle.dump((name, arguments), self._process.stdin)
        self._process.stdin.flush()
        result, self._time_s = pickle.load(self._process.stdout)
        return result
