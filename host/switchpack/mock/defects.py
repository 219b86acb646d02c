"""Things that can be wrong with a mock pack, by name. Each can be planted and then mended."""

import errno
import json
from binascii import crc32
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from random import Random
from typing import Any, Literal

from packfw.wire import frames
from switchpack.errors import InputError
from switchpack.mock.circuit import Bridge, Stage
from switchpack.mock.gates import NEVER
from switchpack.mock.loads import ConstantCurrent, Resistor, Supply
from switchpack.mock.parts import Parts

Where = Literal["cell", "board", "pack"]  # a board is a cell or, as cell 0, the output
Plant = Callable[[Parts, int], Iterator[None]]


@dataclass(frozen=True)
class Defect:
    where: Where
    description: str
    plant: Plant


DEFECTS: dict[str, Defect] = {}
EVENTS = ("blackout", "controller_reset", "module_reset", "mend")  # a phase may also name a defect
_MOMENTARY = ("reboot", "sensor_reset", "bus_held", "damaged_record")  # these can happen again
_OWN_AMBIENT = ("hot_cell", "cold_cell", "frosty_cell")

# Cells that share a board cannot be flashed or swapped apart, and one board has no bus.
_OF_ONE_CELL = ("swapped_module", "crossed_addresses", "duplicate_address", "stale_settings")
_NO_CONTROLLER = ("single", "leaderless")
_IMPOSSIBLE = {
    "groups": _OF_ONE_CELL,
    "single": (*_OF_ONE_CELL, "bus_cable", "bus_stuck", "bus_held", "bus_noise", "sync_wire"),
    "leaderless": ("crossed_addresses", "duplicate_address"),
}


def possible_in(layout: str) -> list[str]:
    return [name for name in DEFECTS if name not in _IMPOSSIBLE.get(layout, ())]


class Defects:
    """Those now planted in one world."""

    def __init__(self, world: Parts) -> None:
        self._world = world
        self._planted: dict[tuple[str, int], ExitStack] = {}

    @property
    def planted(self) -> list[tuple[str, int]]:
        return list(self._planted)

    @property
    def possible(self) -> list[str]:
        return possible_in(self._world.pack.table.layout.kind)

    def heated_cells(self) -> list[int]:
        """Those whose temperature a defect has set."""
        return [cell for name, cell in self._planted if name in _OWN_AMBIENT]

    def check(self, name: str, cell: int) -> None:
        if name not in DEFECTS:
            raise InputError(f"No defect is called {name!r}. There are: {', '.join(DEFECTS)}.")
        if name not in self.possible:
            kind = self._world.pack.table.layout.kind
            raise InputError(f'A "{kind}" layout has no part that could have the defect {name}.')
        defect, cells = DEFECTS[name], len(self._world.cells)
        low, high = {"cell": (1, cells), "board": (0, cells), "pack": (0, 0)}[defect.where]
        if not low <= cell <= high:
            need = f"a cell from {low} to {high}" if high else "no cell"
            raise InputError(f"The defect {name} takes {need}, not {cell}.")

    def happen(self, event: str, cell: int) -> None:
        """A phase's event."""
        world = self._world
        leaderless = world.pack.table.layout.kind == "leaderless"
        if event == "mend":
            self.mend()
        elif event == "blackout":
            _restart([*world.outputs, *world.modules, *([] if leaderless else [world.controller])])
        elif event == "module_reset":
            _restart(world.chip_of(cell))
        elif leaderless and event.startswith("controller_") and not _leader(world):
            pass  # no board has that part just now
        elif event == "controller_reset":
            _restart(_controller_chip(world))
        else:
            self.plant(event, cell)

    def plant(self, name: str, cell: int = 0) -> None:
        self.check(name, cell)
        if name in _MOMENTARY or (name, cell) not in self._planted:
            stack = ExitStack()
            stack.enter_context(contextmanager(DEFECTS[name].plant)(self._world, cell))
            self._planted[name, cell] = stack

    def mend(self) -> None:
        """Mend them all, the latest first."""
        while self._planted:
            self._planted.popitem()[1].close()


def _defect(where: Where, description: str) -> Callable[[Plant], Plant]:
    def register(plant: Plant) -> Plant:
        DEFECTS[plant.__name__.lstrip("_")] = Defect(where, description, plant)
        return plant

    return register


def _set(target: object, **values: object) -> Iterator[None]:
    before = {name: getattr(target, name) for name in values}
    for name, value in values.items():
        setattr(target, name, value)
    yield
    for name, value in before.items():
        setattr(target, name, value)


def _simple(
    name: str,
    where: Where,
    description: str,
    part: Callable[[Parts, int], object],
    **values: object,
) -> None:
    DEFECTS[name] = Defect(
        where, description, lambda world, cell: _set(part(world, cell), **values)
    )


def _cell(world: Parts, cell: int) -> Any:
    return world.cells[cell - 1]


def _stage(world: Parts, cell: int) -> Stage:
    return world.stages[cell - 1]


def _board(world: Parts, cell: int) -> Any:
    return world.modules[cell - 1] if cell else world.output


def _chip(world: Parts, cell: int) -> Any:
    """The cell's INA219, or the output's for current."""
    return world.chips[cell - 1 if cell else -3]


def _probe(world: Parts, cell: int) -> Any:
    return world.modules[cell - 1].probe


def _circuit(world: Parts, cell: int) -> object:
    return world.circuit


def _terminals(world: Parts, cell: int) -> object:
    return world.terminals


_simple("hot_cell", "cell", "The cell is at 70 °C.", _cell, temperature_c=70.0, ambient_c=70.0)
_simple("cold_cell", "cell", "The cell is at -35 °C.", _cell, temperature_c=-35.0, ambient_c=-35.0)
_simple("frosty_cell", "cell", "The cell is at -5 °C.", _cell, temperature_c=-5.0, ambient_c=-5.0)
_simple("flat_cell", "cell", "The cell is below its low trip.", _cell, soc=-0.022)
_simple("dead_cell", "cell", "The cell is far below empty.", _cell, soc=-0.1)
_simple("overcharged_cell", "cell", "The cell is above its high trip.", _cell, soc=1.008)
_simple("high_resistance", "cell", "Six times the resistance.", _cell, resistance_scale=6.0)
_simple("blown_fuse", "cell", "The cell is disconnected.", _stage, fused=True)
_simple("thermistor_open", "cell", "The probe is missing.", _probe, stuck=65535)
_simple("thermistor_shorted", "cell", "The probe is shorted.", _probe, stuck=0)
_simple("wrong_thermistor", "cell", "A 4.7 k probe was fitted.", _probe, scale=0.47)
_simple("sensor_frozen", "board", "The INA219 repeats one reading.", _chip, frozen=True)
_simple("sensor_silent", "board", "The INA219 does not answer.", _chip, silent=True)
_simple("shunt_reversed", "board", "The shunt's sense wires are crossed.", _chip, shunt_gain=-1.0)
_simple("wrong_shunt", "board", "The shunt is twice the declared value.", _chip, shunt_gain=2.0)
_simple("shunt_bridged", "board", "Solder bridges the shunt.", _chip, shunt_gain=0.02)
_simple("voltage_gain", "cell", "The voltage reads 4% low.", _chip, bus_gain=0.96)
for _name, _bridge, _text in (
    ("high_fet_open", Bridge(high=False), "The high MOSFET never turns on."),
    ("low_fet_open", Bridge(low=False), "The low MOSFET never turns on."),
    ("high_fet_shorted", Bridge(high=True), "The high MOSFET is stuck on."),
    ("low_fet_shorted", Bridge(low=True), "The low MOSFET is stuck on."),
    ("swapped_gates", Bridge(swapped=True), "The two gate wires are crossed."),
):
    _simple(_name, "cell", _text, _stage, bridge=_bridge)
_simple("output_welded", "pack", "The output switch is stuck on.", _circuit, switch_stuck=True)
_simple("output_open", "pack", "The output switch never closes.", _circuit, switch_stuck=False)
_simple("short_circuit", "pack", "The terminals are shorted.", _terminals, load=Resistor(0.05))
_simple("runaway_charger", "pack", "A charger forces 40 A.", _terminals, load=Supply(500.0, 40.0))
_simple("overload", "pack", "The load takes 14 A.", _terminals, load=ConstantCurrent(14.0))
_simple(
    "wrong_divider", "pack", "The string reads 20% low.", lambda w, _: w.chips[-2], bus_gain=0.8
)
_simple("bus_stuck", "pack", "SDA is shorted to ground.", lambda w, _: w.bus, stuck=NEVER)


def _set_all(targets: Iterable[object], **values: object) -> Iterator[None]:
    with ExitStack() as stack:
        for target in targets:
            stack.enter_context(contextmanager(_set)(target, **values))
        yield


@_defect("board", "The board's bus cable is out.")
def _bus_cable(world: Parts, cell: int) -> Iterator[None]:
    yield from _set_all(world.chip_of(cell), connected=False)


@_defect("board", "The board's program has stopped.")
def _hung(world: Parts, cell: int) -> Iterator[None]:
    yield from _set_all(world.chip_of(cell), running=False)


@_defect("board", "The INA219 resets once.")
def _sensor_reset(world: Parts, cell: int) -> Iterator[None]:
    _chip(world, cell).reset()
    yield


@_defect("board", "The board reboots once.")
def _reboot(world: Parts, cell: int) -> Iterator[None]:
    for board in world.chip_of(cell):
        board.boot()
    yield


@_defect("board", "The board has no power.")
def _power_lost(world: Parts, cell: int) -> Iterator[None]:
    boards = world.chip_of(cell)
    for board in boards:
        board.power_off()
    yield from _set_all(boards, running=False, connected=False)
    for board in boards:
        board.boot()


@_defect("cell", "Another board, flashed alike, takes this one's place.")
def _swapped_module(world: Parts, cell: int) -> Iterator[None]:
    board = _board(world, cell)
    board.serial = board.serial[::-1]
    board.boot()
    yield
    board.serial = board.serial[::-1]
    board.boot()


def _reflash(world: Parts, sources: dict[int, int]) -> Iterator[None]:
    """Give each cell's board the files of another's."""
    files = [board.flash.files for board in world.modules]
    for layout in (sources, {cell: cell for cell in sources}):
        for cell, source in layout.items():
            _board(world, cell).flash.files = dict(files[source - 1])
            _board(world, cell).boot()
        world.wire_bus()
        if layout is sources:
            yield


@_defect("cell", "This board and the next were flashed as each other.")
def _crossed_addresses(world: Parts, cell: int) -> Iterator[None]:
    other = cell % len(world.cells) + 1
    yield from _reflash(world, {cell: other, other: cell})


@_defect("cell", "The next board was flashed with this one's address.")
def _duplicate_address(world: Parts, cell: int) -> Iterator[None]:
    yield from _reflash(world, {cell % len(world.cells) + 1: cell})


@_defect("board", "The board has settings from another pack file.")
def _stale_settings(world: Parts, cell: int) -> Iterator[None]:
    board = _board(world, cell)
    files = board.flash.files
    before = files["settings.json"]
    files["settings.json"] = before + b" "
    board.boot()
    yield
    files["settings.json"] = before
    board.boot()


@_defect("board", "The board's SYNC wire is broken.")
def _sync_wire(world: Parts, cell: int) -> Iterator[None]:
    followers = [stage.gates for stage in world.stages]
    sharing = [
        followers[i] for i, board in enumerate(world.modules) if board in world.chip_of(cell)
    ]
    yield from _set_all(sharing if cell else [world.circuit.switch], cut_us=world.clock.now_us)


@_defect("pack", "The SYNC line is broken at the controller.")
def _sync_lost(world: Parts, cell: int) -> Iterator[None]:
    leader = _leader(world)
    gates = [stage.gates for n, stage in enumerate(world.stages, 1) if n != leader]
    yield from _set_all([world.circuit.switch, *gates], cut_us=world.clock.now_us)


def _leader(world: Parts) -> int:
    """The cell whose module now has the controller's part, or 0."""
    leading = (n for n, board in enumerate(world.modules, 1) if getattr(board, "leading", False))
    return next((n for n in leading if world.modules[n - 1].running), 0)


def _controller_chip(world: Parts) -> Sequence[Any]:
    if world.pack.table.layout.kind in _NO_CONTROLLER:
        return world.chip_of(_leader(world))
    return [world.controller]


def _restart(boards: Sequence[Any]) -> None:
    """A board that a defect has stopped stays so."""
    boards = [board for board in boards if board.running]
    for board in boards:
        board.power_off()
    for board in boards:
        board.boot()


def _as_controller(world: Parts, defect: Plant) -> Iterator[None]:
    """Plant a board's defect on the one that has the controller's part beside its own."""
    cell = _leader(world)
    if not cell and world.pack.table.layout.kind == "leaderless":
        raise InputError("No module leads just now. Wait two seconds, and try again.")
    yield from defect(world, cell)


@_defect("cell", "Noise makes the module misread one SYNC pulse in three.")
def _sync_noise(world: Parts, cell: int) -> Iterator[None]:
    rng = Random(cell)
    yield from _set(_stage(world, cell).gates, misread=lambda: rng.random() < 1 / 3)


@_defect("pack", "The controller has no power.")
def _controller_dead(world: Parts, cell: int) -> Iterator[None]:
    if world.pack.table.layout.kind in _NO_CONTROLLER:
        yield from _as_controller(world, _power_lost)
        return
    world.controller.power_off()
    yield from _set(world.controller, running=False)
    world.controller.boot()


@_defect("pack", "The controller's program has stopped, and its SYNC goes on.")
def _controller_hung(world: Parts, cell: int) -> Iterator[None]:
    if world.pack.table.layout.kind in _NO_CONTROLLER:
        yield from _as_controller(world, _hung)
    else:
        yield from _set(world.controller, running=False)


@_defect("pack", "The controller reboots, to a fault record that is nonsense with a good CRC.")
def _damaged_record(world: Parts, cell: int) -> Iterator[None]:
    nonsense: list[dict[str, Any]] = [{"history": [7]}, {"cell": [1]}, {"history": [{"name": 1}]}]
    record = {"format": 1, "reason": 0, "cell": 0, "history": []}
    text = json.dumps(record | Random(world.clock.now_us).choice(nonsense)).encode()
    for board in (world.controller, *_controller_chip(world)):
        board.flash.files["faults"] = text + b"\n%08x" % crc32(text)
    _restart(_controller_chip(world))
    yield


@_defect("pack", "A target holds SDA until it is clocked free.")
def _bus_held(world: Parts, cell: int) -> Iterator[None]:
    world.bus.stuck = 1
    yield


@_defect("pack", "One transfer in twenty is corrupted, cut short or followed by a replay.")
def _bus_noise(world: Parts, cell: int) -> Iterator[None]:
    yield from _set(world.bus, wires=_Noisy(world.bus.wires, Random(world.clock.now_us)))


class _Noisy:
    def __init__(self, wires: Any, rng: Random) -> None:
        self._wires = wires
        self._rng = rng
        self._old: dict[int, bytes] = {}

    def readfrom_mem_into(self, address: int, register: int, into: Any) -> None:
        self._wires.readfrom_mem_into(address, register, into)
        if self._rng.random() < 0.05:
            into[self._rng.randrange(len(into))] ^= 1 << self._rng.randrange(8)

    def writeto(self, address: int, data: Any) -> int:
        rng, damaged = self._rng, bytearray(data)
        mishap = rng.randrange(60)
        if mishap == 0:
            damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        elif mishap == 1:
            self._wires.writeto(address, damaged[: rng.randrange(1, len(damaged))])
            raise OSError(errno.EIO, "cut short")
        self._wires.writeto(address, damaged)
        if mishap == 2 and address in self._old:
            self._wires.writeto(address, self._old[address])
        if data[2] != frames.RESET and rng.random() < 0.2:
            self._old[address] = bytes(data)
        return len(data)
