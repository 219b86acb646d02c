"""A whole bench: opens its instruments, and switches them off on every way out."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from switchpack.bench.errors import InstrumentError, need
from switchpack.bench.file import (
    BenchFile,
    BenchLimits,
    LoadTable,
    SensorTable,
    SupplyTable,
)
from switchpack.bench.guard import Guard
from switchpack.bench.meter import Meter, blinka_i2c
from switchpack.bench.power import Load, Supply
from switchpack.bench.scpi import Scpi
from switchpack.errors import InputError
from switchpack.link.client import Pack, requests_of


class Bench:
    """Use it in a `with` block inside the pack's. Whatever the bench lacks is None."""

    def __init__(self) -> None:
        self.load: Load | None = None
        self.supply: Supply | None = None
        self.meter: Meter | None = None
        self.limits: BenchLimits | None = None
        self.serials: list[str] | None = None  # the modules', in string order
        self._instruments: list[Scpi] = []
        self._undo = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def off(self) -> None:
        """Switch off the supply and the load. Neither a failure nor Ctrl-C skips the other."""
        failures: list[str] = []
        interrupt: BaseException | None = None
        for instrument in self._instruments:
            for _ in range(3):
                try:
                    instrument.switch_off()
                    break
                except Exception as error:
                    failures.append(str(error))
                    break
                except BaseException as error:
                    interrupt = error
            else:
                failures.append(f"{instrument.name} may be on: switch it off by hand.")
        if failures:
            raise InstrumentError("\n".join(failures))
        if interrupt:
            raise interrupt

    def close(self) -> None:
        with self._undo:
            try:
                self.off()
            finally:
                self._instruments = []

    def _connect(self, pack: Pack, file: BenchFile, library: object = None) -> None:
        self.limits, self.serials = file.limits, file.serials
        opened: dict[str, Scpi] = {}
        failures = []
        for role, table in (("supply", file.supply), ("load", file.load)):
            if table:
                scpi = opened[role] = Scpi(role, table, pack.wait)
                self._undo.callback(scpi.close)
                try:
                    scpi.connect(library)
                    self._instruments.append(scpi)
                except InstrumentError as error:
                    failures.append(str(error))  # the other is still to be switched off
        try:
            self.off()
        except InstrumentError as error:
            failures.append(str(error))
        if failures:
            self._instruments = []
            raise InstrumentError("\n".join(failures))
        if file.limits:
            guard = Guard(file.limits, pack)
            self._undo.enter_context(pack.listen(guard.observe))
            self._undo.enter_context(requests_of(pack).while_waiting(guard.follow))
            for scpi in opened.values():
                scpi.prepare()
            load, supply = opened.get("load"), opened.get("supply")
            self.load = Load(load, guard, supply) if load else None
            self.supply = Supply(supply, guard, load) if supply else None

    def _open_real(self, pack: Pack, file: BenchFile) -> None:
        self._connect(pack, file)
        sensors = file.meter.ina219 if file.meter else []
        _check_fit(pack, file.serials, sensors)
        if sensors:
            i2c = blinka_i2c()
            self.meter = Meter([(sensor, i2c) for sensor in sensors], pack.wait)

    def _open_mock(self, pack: Pack) -> None:
        need("pyvisa")
        from switchpack.bench import mock_tunnel  # it builds on that optional library

        requests = requests_of(pack)
        wiring = requests.ask("mock", service="bench", connect=True)
        self._undo.callback(requests.ask, "mock", service="bench", connect=False)
        file = BenchFile(
            serials=wiring["serials"],
            limits=wiring["limits"],
            load=LoadTable(resource="TCPIP::load::INSTR"),
            supply=SupplyTable(resource="TCPIP::supply::INSTR"),
        )
        self._connect(pack, file, mock_tunnel.MockVisa.of(pack))
        shunt_ohm = wiring["shunt_ohm"]
        tables = [SensorTable(terminals=True, shunt_ohm=shunt_ohm, divider=wiring["divider"])]
        tables += [SensorTable(cell=n, shunt_ohm=shunt_ohm) for n in range(1, pack.cells + 1)]
        buses = (mock_tunnel.meter_bus(pack, table.cell or 0) for table in tables)
        self.meter = Meter(list(zip(tables, buses, strict=True)), pack.wait)


def open_bench(pack: Pack, bench_file: BenchFile | None = None) -> Bench:
    """Open the file's instruments, switched off.

    With no file, a mock pack gets a full mock bench and a real pack an empty one.
    """
    bench = Bench()  # its openers are private because its other methods are public API
    try:
        if bench_file is not None:
            bench._open_real(pack, bench_file)  # noqa: SLF001
        elif pack.is_mock:
            bench._open_mock(pack)  # noqa: SLF001
    except BaseException:
        bench.close()
        raise
    return bench


def _check_fit(pack: Pack, serials: list[str] | None, sensors: Sequence[SensorTable]) -> None:
    if serials is not None and len(serials) != pack.cells:
        raise InputError(
            f"The bench file lists {len(serials)} serials, and this pack has {pack.cells} cells."
        )
    for sensor in sensors:
        if (sensor.cell or 0) > pack.cells:
            raise InputError(
                f"The bench file has a meter on {sensor.place}, and this pack has {pack.cells}."
            )
