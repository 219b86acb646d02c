"""The waveform that the firmware would plan for a pack."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from packfw.control.plan import TICKS
from packfw.control.waveform.ladder import Cells
from packfw.control.waveform.search import Search, reach_mv
from packfw.control.waveform.shape import FULL
from switchpack.analysis import waves
from switchpack.analysis.waves import Floats
from switchpack.config.methods import wave as wave_table
from switchpack.config.pack_file import PackFile
from switchpack.errors import InputError, PackError
from switchpack.mock.loads import Recorded, load_for
from switchpack.mock.wave_circuit import rms_load
from switchpack.mock.world import true_cells


@dataclass(frozen=True)
class WavePlan:
    """docs/waveforms.md defines each field. The arrays span one cycle, in 2000 steps."""

    mode: str
    frequency_hz: float
    alternate: bool
    cell_v: list[float]
    windows: list[list[tuple[float, float]]]
    rms_v: float
    peak_v: float
    distortion: float
    load_rms_v: float
    load_distortion: float
    peak_a: float
    clamp_j: float
    wanted: Floats = field(repr=False, compare=False)
    at_bridge: Floats = field(repr=False, compare=False)
    at_load: Floats = field(repr=False, compare=False)


def plan_wave(pack: PackFile) -> WavePlan:
    """Plan for the mock's cells at rest. Raises PackError if they cannot reach the peak."""
    output, table = pack.table.output, pack.table.wave
    if output.mode == "dc" or output.frequency_hz is None:
        raise InputError(
            f'{pack.source}: output.mode is "dc". Set mode = "ac" with rms_v and frequency_hz, or '
            "see `switchpack plan schedule`."
        )
    shape, rms_mv = wave_table.shape_of(pack), wave_table.string_rms_mv(pack)
    rested = true_cells(pack)
    emf_mv = [round(cell.emf_v * 1000) for cell in rested]
    charge = [
        max(1, round(cell.soc * cell.capacity_ah * 1000)) * (cell.emf_v >= pack.limits.empty_v)
        for cell in rested
    ]
    cells = Cells(emf_mv, [0] * pack.cells, charge, 0, 0)
    most_mv = reach_mv(cells, shape, table.pwm)
    if not most_mv or (rms_mv > most_mv and output.unreachable != "nearest"):
        raise PackError(
            f"As charged, the cells reach {most_mv / 1000:.1f} V RMS of the {rms_mv / 1000:.1f} V "
            "that the string needs. Raise their mock.soc, add cells, or lower rms_v."
        )
    rms_mv = min(rms_mv, most_mv)
    search = Search(cells, shape, rms_mv, round(table.swap_ah_per_v * 1000), table.pwm)
    for _ in search.steps:
        pass

    alternate = wave_table.alternates(pack)
    half_v = np.array(emf_mv) / 1000 @ waves.gate_levels(search.windows)
    at_bridge = waves.unfold(half_v, alternate)
    points_v = np.array(shape.points) * shape.peak_mv(rms_mv) / FULL / 1000
    wanted = waves.unfold(np.interp(np.arange(TICKS) + 0.5, shape.ticks, points_v), alternate)
    network = waves.Network(table, output.frequency_hz)
    load_ohm, load_h = _load(pack, waves.rms(half_v) * network.ratio)
    # The controller makes up for the string's own resistance, so next to none is left in.
    state = network.solve(half_v, np.full(TICKS, 1e-6), alternate, load_ohm, load_h)
    peak_a = float(np.abs(state.string_a).max())
    return WavePlan(
        mode=output.mode,
        frequency_hz=output.frequency_hz,
        alternate=alternate,
        cell_v=[mv / 1000 for mv in emf_mv],
        windows=[
            [(pairs[i] / TICKS, pairs[i + 1] / TICKS) for i in range(0, len(pairs), 2)]
            for pairs in search.windows
        ],
        rms_v=waves.rms(half_v),
        peak_v=float(half_v.max()),
        distortion=waves.distortion(at_bridge, None if output.mode == "ac" else wanted),
        load_rms_v=waves.rms(state.load_v),
        load_distortion=waves.distortion(state.load_v, None if output.mode == "ac" else wanted),
        peak_a=peak_a,
        clamp_j=((table.filter_h or 0.0) + load_h / network.ratio**2) * peak_a**2 / 2,
        wanted=wanted,
        at_bridge=at_bridge,
        at_load=state.load_v,
    )


def _load(pack: PackFile, volts: float) -> tuple[float, float]:
    load = load_for(pack)
    if isinstance(load, Recorded):
        return (volts / load.mean_a if load.mean_a > 0 else inf), 0.0
    return rms_load(load, volts, 1e-6, 0.0, 1.0)
