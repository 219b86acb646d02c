"""A planned waveform's gate signals as a value change dump (IEEE 1364), as GTKWave reads."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from packfw import VERSION
from packfw.control.plan import TICKS
from switchpack.analysis.waves import gate_levels
from switchpack.config.pack_file import PackFile
from switchpack.mock.wave_plan import WavePlan

_SYNC_NS = 1600

Changes = Iterator[tuple[int, int]]


def wave_vcd(pack: PackFile, plan: WavePlan) -> str:
    """One cycle: SYNC, each cell's two gates, the bridge's diagonals, and the bridge's voltage."""
    period_ns = pack.table.period_us * 1000
    times_ns = [tick * period_ns // TICKS for tick in range(2 * TICKS)]
    wires: dict[str, list[tuple[int, int]]] = {
        "sync": [(0, 1), (_SYNC_NS, 0), (period_ns, 1), (period_ns + _SYNC_NS, 0)]
    }
    positive = [1] * TICKS + [not plan.alternate] * TICKS
    pairs = [("bridge_positive", "bridge_negative", positive, pack.table.wave.dead_time_ns)]
    ticks = [[round(x * TICKS) for window in cell for x in window] for cell in plan.windows]
    for n, row in enumerate(gate_levels(ticks).astype(int).tolist(), start=1):
        pairs.append((f"cell{n}_high", f"cell{n}_low", row * 2, pack.table.hardware.dead_time_ns))
    for first, second, levels, dead_ns in pairs:
        wires[first] = list(_gate(levels, 1, times_ns, dead_ns))
        wires[second] = list(_gate(levels, 0, times_ns, dead_ns))

    lines = [f"$version switchpack {VERSION} $end", "$timescale 1 ns $end"]
    lines.append("$scope module pack $end")
    events = defaultdict(list)
    for number, (name, changes) in enumerate(wires.items()):
        lines.append(f"$var wire 1 w{number} {name} $end")
        for time_ns, level in changes:
            events[time_ns].append(f"{level}w{number}")
    lines += ["$var real 64 v bridge_v $end", "$upscope $end", "$enddefinitions $end"]
    for tick, volts in enumerate(plan.at_bridge):
        if not tick or volts != plan.at_bridge[tick - 1]:
            events[times_ns[tick]].append(f"r{volts + 0.0:.6g} v")
    for time_ns in sorted(events):
        lines += [f"#{time_ns}", *events[time_ns]]
    return "\n".join([*lines, f"#{2 * period_ns}", ""])


def _gate(levels: Sequence[int], on: int, times_ns: list[int], dead_ns: int) -> Changes:
    """A gate lets go at the edge, and takes over one dead time after it."""
    yield 0, int(levels[0] == levels[-1] == on)
    for tick, level in enumerate(levels):
        if level == on != levels[tick - 1]:
            yield times_ns[tick] + dead_ns, 1
        elif tick and levels[tick - 1] == on != level:
            yield times_ns[tick], 0
