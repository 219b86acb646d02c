"""Options and fixtures. The rest is imported only when a test asks for one of them."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from switchpack.bench import Load, Meter, Supply
    from switchpack.hil.checks import Checks
    from switchpack.hil.rig import Faults, Rig
    from switchpack.hil.run import Run
    from switchpack.link.client import Pack

_OPTIONS: dict[str, dict[str, Any]] = {
    "pack": {
        "default": "hil",
        "help": "a pack file or example to mock (default: hil), `emulated`, or a controller's port",
    },
    "bench": {"metavar": "FILE", "help": "the bench file: instruments, limits and serial numbers"},
    "report": {
        "metavar": "DIR",
        "default": "hil-report",
        "help": "each run gets a new folder in here (default: hil-report)",
    },
    "plant": {
        "metavar": "NAME[:CELL]",
        "action": "append",
        "default": [],
        "help": "give a mock this defect from power-up; may be repeated",
    },
}


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(parser: pytest.Parser) -> Generator[None, Any, Any]:
    """Options are added last, so that another project's own --report or --bench keeps working."""
    result = yield
    group = parser.getgroup("switchpack", "switchpack: tests on a pack")
    for name, settings in _OPTIONS.items():
        short = [f"--{name}"] if _is_free(parser, f"--{name}=x") else []
        group.addoption(*short, f"--switchpack-{name}", dest=f"switchpack_{name}", **settings)
    return result


def _is_free(parser: pytest.Parser, argument: str) -> bool:
    try:
        return argument in parser.parse_known_and_unknown_args([argument])[1]
    except pytest.UsageError:
        return False


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "prerequisite: if it fails, the pack is not energised again")
    config.addinivalue_line("markers", "quick: short enough for an emulated controller")


@pytest.fixture(scope="session")
def _switchpack_run(request: pytest.FixtureRequest) -> Iterator["Run"]:
    from switchpack.hil.run import Run

    run = Run.begin(request.config)
    yield run
    run.close()


@pytest.fixture
def check(_switchpack_run: "Run", request: pytest.FixtureRequest) -> "Checks":
    """Judges a measurement against its limits, and puts it in the report."""
    return _switchpack_run.checks_for(request.node)


@pytest.fixture
def rig(_switchpack_run: "Run", check: "Checks") -> Iterator["Rig"]:
    """The pack and its bench, fit or not. Everything is off after the test."""
    yield _switchpack_run.rig
    _switchpack_run.end_test()


@pytest.fixture
def pack(_switchpack_run: "Run", rig: "Rig") -> "Pack":
    """The client of a stopped pack that has been found fit to energise."""
    _switchpack_run.require_fit()
    return rig.pack


@pytest.fixture
def load(rig: "Rig", request: pytest.FixtureRequest) -> "Load":
    """The electronic load. Skips if there is none, or if a cell is nearly empty."""
    if rig.bench.load is None:
        pytest.skip("needs a load: add [load] to the bench file")
    rig.need_current(rig.load_a)
    request.getfixturevalue("pack")
    rig.need_charge()
    return rig.bench.load


@pytest.fixture
def supply(rig: "Rig", request: pytest.FixtureRequest) -> "Supply":
    """The bench supply. Skips if there is none."""
    if rig.bench.supply is None:
        pytest.skip("needs a supply: add [supply] to the bench file")
    rig.need_current(rig.charge_a)
    request.getfixturevalue("pack")
    return rig.bench.supply


@pytest.fixture
def meter(rig: "Rig") -> "Meter":
    """The reference meter. Skips if there is none."""
    if rig.bench.meter is None:
        pytest.skip("needs a meter: add [[meter.ina219]] to the bench file")
    return rig.bench.meter


@pytest.fixture
def faults(rig: "Rig") -> "Faults":
    """Breaks the pack, and mends it after the test. Skips unless the pack is a mock."""
    if rig.faults is None:
        pytest.skip("needs fault injection, which only a mock pack has")
    return rig.faults
