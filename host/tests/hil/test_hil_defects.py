"""The HIL suite can fail: it finds each planted defect, and names the board."""

import re
import subprocess
import sys

import pytest

from tools.campaigns import planted_defects
from tools.campaigns.planted_defects import Finding


@pytest.mark.slow
def test_every_planted_defect_is_put_down_to_its_board():
    done = subprocess.run(
        [sys.executable, "-m", planted_defects.__name__],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(re.findall(r"^ok ", done.stdout, re.MULTILINE)) >= 15


def test_naming_no_board_or_a_healthy_one_is_a_miss():
    assert [Finding("", {2}, named, "", "").right for named in ({2}, set(), {1, 2})] == [
        True,
        False,
        False,
    ]
