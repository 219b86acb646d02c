"""A program that was written against a release keeps working."""

import pytest

from release_tests.compare import losses
from release_tests.observe.recordings import SURFACE

SLOW = ("json_of_demo", "json_that_takes_time")


@pytest.mark.parametrize(
    "part", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in SURFACE]
)
def test_all_that_the_release_offered_remains(release, part, tmp_path):
    lost = losses(release.read(f"recorded/{part}"), SURFACE[part](release, tmp_path))
    assert not lost, "\n".join(lost)
