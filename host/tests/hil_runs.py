"""Runs the HIL suite from a test, and reads its report."""

import io
from contextlib import chdir, redirect_stdout
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[2]
SUITE = ROOT / "hil_tests"


def run_pytest(folder, *arguments):
    """In this process, which saves two seconds of imports each time."""
    options = ["-q", "-ra", "-p", "no:cacheprovider", "--import-mode=importlib"]
    with chdir(folder), redirect_stdout(io.StringIO()) as said:
        code = pytest.main([*options, *map(str, arguments)])
    return code, said.getvalue()


def outcomes(folder):
    """Each test's name, with its outcome and message."""
    (junit,) = folder.glob("hil-report/*/junit.xml")
    found = {}
    for case in ElementTree.parse(junit).iter("testcase"):
        last = case[-1]
        passed = last.tag == "properties"
        found[case.get("name")] = ("passed", "") if passed else (last.tag, last.get("message"))
    return found
