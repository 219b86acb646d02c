"""Makes a release's fixtures by running that release: python -m release_tests.freeze COMMIT

The folder releases/COMMIT must already hold the files that a user would write: `packs`, `boards`
and `bench.toml`. Everything else in it is made again.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from release_tests.release import FOLDER, ROOT, NoHistoryError, Release

_WRITTEN_BY_A_USER = ("packs", "boards", "bench.toml")
_MANUALS = ("docs", "hil_tests", "emulated_tests")
_UNIX_TIME_S = 1_700_000_000.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--source", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    release = Release(FOLDER / arguments.commit)
    if not all((release.folder / name).exists() for name in _WRITTEN_BY_A_USER):
        sys.exit(f"Copy {', '.join(_WRITTEN_BY_A_USER)} from the last release to {release.folder}.")
    if arguments.source:
        freeze(release, arguments.source)
        return
    with tempfile.TemporaryDirectory() as source:
        try:
            environment = release.extract(Path(source))
        except NoHistoryError as error:
            sys.exit(str(error))
        command = [sys.executable, "-m", "release_tests.freeze", release.commit, "--source", source]
        sys.exit(subprocess.run(command, cwd=ROOT, env=environment, check=False).returncode)


def freeze(release: Release, source: Path) -> None:
    """Runs in a process that imports switchpack from the release's `source`."""
    import switchpack
    from release_tests import internals
    from release_tests.make import boards, coverage, logs, traffic
    from release_tests.observe import files, python_api
    from release_tests.observe.recordings import STORED, SURFACE

    assert Path(switchpack.__file__).is_relative_to(source), "this is not the release"
    packs = [switchpack.load_pack(path) for path in files.pack_paths(release)]
    unused = coverage.unused_keys(map(internals.pack_tables, packs))
    unused += coverage.unused_keys([switchpack.load_profile("cell.toml", release.folder / "packs")])
    unused += coverage.unused_keys([switchpack.load_bench(release.folder / "bench.toml")])
    if unused:
        sys.exit(f"No file in {release.folder} uses these keys. Add them: {', '.join(unused)}.")

    def scratch() -> Path:
        return Path(tempfile.mkdtemp(dir=source))

    for name in set(os.listdir(release.folder)) - set(_WRITTEN_BY_A_USER):
        shutil.rmtree(release.folder / name)
    with patch("time.time", return_value=_UNIX_TIME_S), patch("secrets.randbelow", return_value=2):
        logs.make_logs(release, scratch())
        logs.make_cell_data(release)
        boards.make_settings(release, scratch())
        boards.make_loaders(release, scratch())
        boards.make_saved_records(release, scratch())
        traffic.make_traffic(release)
    python_api.documented = python_api.words_in(*(source / name for name in _MANUALS))
    for name, observe in (SURFACE | STORED).items():
        print("Recording", name, flush=True)
        release.write(f"recorded/{name}", observe(release, scratch()))


if __name__ == "__main__":
    main()
