"""Every test runs once for each frozen release."""

import os

import pytest

from release_tests.release import NoHistoryError, releases


@pytest.fixture(scope="session", params=releases(), ids=lambda release: release.commit)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def released_environment(release, tmp_path_factory):
    """For a process that is to run the release's own source."""
    try:
        return release.extract(tmp_path_factory.mktemp("source"))
    except NoHistoryError as error:
        reason = str(error)
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason)
    pytest.skip(reason)
