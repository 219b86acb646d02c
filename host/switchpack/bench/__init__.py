"""Bench instruments: an electronic load, a supply and reference meters, real or mock."""

from switchpack.bench.assembly import Bench, open_bench
from switchpack.bench.errors import InstrumentError
from switchpack.bench.file import BenchFile, BenchLimits, load_bench
from switchpack.bench.meter import Meter
from switchpack.bench.power import Load, Supply

__all__ = [
    "Bench",
    "BenchFile",
    "BenchLimits",
    "InstrumentError",
    "Load",
    "Meter",
    "Supply",
    "load_bench",
    "open_bench",
]
