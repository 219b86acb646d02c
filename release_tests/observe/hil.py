"""The HIL plugin's fixtures, options, markers and report."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from release_tests.observe import python_api
from release_tests.release import PROGRAMS, ROOT, Release
from switchpack import Log


def plugin(release: Release, folder: Path) -> dict[str, Any]:
    shutil.copy(PROGRAMS / "users_hil_suite.py", folder / "test_mine.py")
    (folder / "pytest.ini").write_text("[pytest]\n")
    paths = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), str(ROOT))))
    own = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--strict-markers", "-p", "switchpack"],
        cwd=folder,
        env=own | {"PYTHONPATH": paths, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert "1 failed, 1 passed, 1 skipped" in done.stdout, done.stdout + done.stderr
    seen: dict[str, Any] = json.loads((folder / "seen.json").read_text("utf-8"))
    for name, found in seen["fixtures"].items():
        seen["fixtures"][name] = {k: v for k, v in found.items() if python_api.is_documented(k)}
    (report,) = (folder / "hil-report").iterdir()
    with Log(report / "telemetry.db") as log:
        states = {sample.state: True for sample in log.samples() if sample.state == "running"}
    page = (report / "report.html").read_text("utf-8")
    return seen | {
        "junit.xml": _element(ElementTree.parse(report / "junit.xml").getroot()),
        "report.html": {name: name in page for name in ("passes", "too high", "for the report")},
        "telemetry.db": states,
    }


def _element(element: ElementTree.Element) -> dict[str, Any]:
    """Its attributes and children by name. Of the values, only the counts and format are fixed."""
    fixed = ("tests", "failures", "errors", "skipped", "classname")
    found: dict[str, Any] = {f"@{k}": v if k in fixed else True for k, v in element.items()}
    if element.get("name") == "format":
        found["@value"] = element.get("value")
    for child in element:
        found[f"{child.tag} {child.get('name', '')}".strip()] = _element(child)
    return found
