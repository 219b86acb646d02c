"""A frozen release: its folder of fixtures, and its source from git history."""

import io
import json
import os
import subprocess
import tarfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
FOLDER = Path(__file__).parent / "releases"
PROGRAMS = Path(__file__).parent / "programs"


class NoHistoryError(Exception):
    """The checkout does not hold the release's commit."""


@dataclass(frozen=True)
class Release:
    folder: Path

    @property
    def commit(self) -> str:
        return self.folder.name

    def pack(self, name: str) -> Path:
        return self.folder / "packs" / f"{name}.toml"

    def read(self, name: str) -> Any:
        return json.loads((self.folder / f"{name}.json").read_text("utf-8"))

    def write(self, name: str, content: Any) -> None:
        path = self.folder / f"{name}.json"
        path.parent.mkdir(exist_ok=True)
        path.write_text(_compact(json.loads(json.dumps(content))) + "\n", "utf-8")

    def extract(self, to: Path) -> dict[str, str]:
        """Unpack the source. Returns an environment in which Python imports it, and not today's."""
        command = ["git", "-C", str(ROOT), "archive", self.commit]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            raise NoHistoryError(
                f"git cannot give commit {self.commit}. Use a clone with the whole history, or "
                "run `git fetch --unshallow`."
            ) from None
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extraction_filter = getattr(tarfile, "data_filter", None)
            tar.extractall(to)
        paths = os.pathsep.join(map(str, (to / "firmware", to / "host")))
        return dict(os.environ) | {"PYTHONPATH": paths}


def releases() -> list[Release]:
    return [Release(folder) for folder in sorted(FOLDER.iterdir()) if folder.is_dir()]


def _compact(value: Any, indent: str = "") -> str:
    """JSON with one line for whatever is short or flat, so that a file is small and readable."""
    line = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    parts = list(value.values()) if isinstance(value, dict) else value
    if len(line) < 200 or not isinstance(parts, list):
        return line
    if not any(isinstance(part, dict | list) or len(str(part)) > 200 for part in parts):
        return line
    inner = indent + " "
    keys = [f"{json.dumps(key)}:" for key in value] if isinstance(value, dict) else None
    rows = [inner + (keys[i] if keys else "") + _compact(p, inner) for i, p in enumerate(parts)]
    return line[0] + "\n" + ",\n".join(rows) + "\n" + indent + line[-1]
