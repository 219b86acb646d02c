"""Runs switchpack's commands as a script would."""

import io
import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any
from unittest.mock import patch

from switchpack.cli import main

_PATIENT = {"SWITCHPACK_TIMEOUT_S": "60"}  # other tests may be keeping the processor busy


def run(*arguments: object) -> Any:
    """What the command prints with --json. It runs in this process, to save the start-up time."""
    words = ["switchpack", *map(str, arguments), "--json"]
    out, err, code = io.StringIO(), io.StringIO(), None
    on_sigterm = signal.getsignal(signal.SIGTERM)
    try:
        with (
            patch.object(sys, "argv", words),
            patch.dict(os.environ, _PATIENT),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            main()
    except SystemExit as ending:
        code = ending.code
    finally:
        signal.signal(signal.SIGTERM, on_sigterm)
    assert not code, f"`{' '.join(words)}` exited with {code}: {err.getvalue()}"
    return json.loads(out.getvalue())


@contextmanager
def served(pack: Path, environment: Mapping[str, str] | None = None) -> Iterator[dict[str, str]]:
    """Runs `switchpack mock` in another process, and gives what it prints: `port` and `url`."""
    command = [sys.executable, "-m", "switchpack", "mock", str(pack), "--speed", "2", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        try:
            assert process.stdout
            yield json.loads(process.stdout.readline())
        finally:
            process.kill()


def flashed(pack: Path, folder: Path, role: str, *options: object) -> dict[str, bytes]:
    """Writes a new board's files to `folder`, and returns those of its slot."""
    run("flash", pack, "--role", role, "--to-folder", folder, *options)
    slot = folder / "slot_a"
    paths = sorted(path for path in slot.rglob("*") if path.is_file())
    return {path.relative_to(slot).as_posix(): path.read_bytes() for path in paths}
