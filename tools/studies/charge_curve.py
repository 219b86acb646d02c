"""Charges a 3s2p mock along a curve, and holds every cell's true voltage against its limit curve.

Run 0 is the reference. The others draw their charges, temperatures, resistances and sensors
from within its spreads.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path
from random import Random

import tomlkit

from packfw.wire import telemetry
from switchpack import Pack, PackFile, load_pack
from switchpack.analysis.fitting.writing import to_toml
from switchpack.config.cell_profile import load_profile
from switchpack.config.methods.charge import at, limit_curve
from switchpack.mock.line import MockLine
from switchpack.mock.loads import Supply
from switchpack.mock.parallel_cells import Group
from switchpack.mock.world import World, true_cells

SOCS = (0.05, 0.05, 0.10, 0.10, 0.15, 0.15)
CELSIUS = (25.0, 35.0, 35.0, 40.0, 25.0, 40.0)
HEADROOM_V = 0.2


@dataclass(frozen=True)
class Charge:
    over_mv: float  # the most by which any cell passed its limit curve; negative if none did
    seconds: float
    ah: float
    socs: list[float]
    reason: str


def scenario(seed: int, control_hz: float = 0.5) -> PackFile:
    """NCA cells, but rated for 4 A and 55 °C, with a limit curve 0.2 V over OCV at 80%."""
    rng, profile = Random(seed), load_profile("nca", Path())
    limits = profile.limits.model_copy(update={"max_charge_a": 4.0, "max_charge_c": 55.0})
    members = [{"soc": soc, "ambient_c": c} for soc, c in zip(SOCS, CELSIUS, strict=True)]
    if seed:
        socs = [soc for _ in range(3) for soc in [rng.uniform(0.05, 0.15)] * 2]
        members = [
            {"soc": z, "ambient_c": rng.uniform(25, 40), "resistance_scale": rng.uniform(0.9, 1.1)}
            for z in socs
        ]
    # The anode has about 35 mV more to give below half charge.
    lift_v = [HEADROOM_V + at((0.5, 0.65), (0.035, 0.0), soc) for soc in profile.soc]
    limit_v = [min(ocv_v + v, 4.2) for ocv_v, v in zip(profile.ocv_v, lift_v, strict=True)]
    curve = {"method": "curve", "soc_low": 0.05}
    text = tomlkit.dumps(
        {
            "profile": "cell.toml",
            "parallel": 2,
            "control_hz": control_hz,
            "output": {"min_v": 8.6, "max_v": 12.8},
            "charge": curve | {"limit_soc": profile.soc, "limit_v": limit_v},
            "cell": [
                {"capacity_ah": 6.0, "mock": {"members": members[i : i + 2]}} for i in (0, 2, 4)
            ],
            "mock": {"seed": seed},
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cell.toml").write_text(to_toml(profile.model_copy(update={"limits": limits})))
        Path(folder, "pack.toml").write_text(text)
        return load_pack(Path(folder, "pack.toml"))


def _over_mv(
    groups: list[Group], amps: list[float], curve: tuple[list[float], list[float]]
) -> float:
    return 1000 * max(
        group.emf_v - each_a * group.r0_ohm - at(*curve, cell.soc)
        for group, each_a in zip(groups, amps, strict=True)
        for cell in group.members
    )


def along_the_curve(file: PackFile) -> Charge:
    world, curve = World(file), limit_curve(file)
    world.circuit.load = supply = Supply(0.0, 0.0)
    pack, role = Pack(MockLine(world)), world.controller.role.pack
    groups = [cell for cell in world.cells if isinstance(cell, Group)]
    pack.charge(keep_running=True)
    over_mv, coulombs = -1000.0, 0.0
    while role.state == telemetry.RUNNING:
        supply.open_v, supply.limit_a = (milli / 1000 for milli in role.supply())
        world.step()
        world.controller.usb.to_host.clear()
        amps = [world.circuit.current_a * (stage.duty > 0) for stage in world.stages]
        over_mv = max(over_mv, _over_mv(groups, amps, curve))
        coulombs -= world.circuit.current_a * world.step_us / 1e6
    socs = [cell.soc for group in groups for cell in group.members]
    return Charge(over_mv, world.circuit.powered_s, coulombs / 3600, socs, role.reason)


def fastest_constant_a(file: PackFile, ah: float) -> float:
    """The most that the same cells, hard-wired, can take `ah` at with none over its curve."""
    low_a, high_a, curve = 0.0, 20.0, limit_curve(file)
    for _ in range(10):
        amps, safe = (low_a + high_a) / 2, True
        groups = [cell for cell in true_cells(file) if isinstance(cell, Group)]
        for _ in range(round(3600 * ah / amps)):
            for group in groups:
                group.advance(-amps, amps * amps, 1.0)
            if not (safe := _over_mv(groups, [-amps] * len(groups), curve) <= 0):
                break
        low_a, high_a = (amps, high_a) if safe else (low_a, amps)
    return low_a


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs = parser.parse_args().runs
    first = along_the_curve(scenario(0))
    amps = fastest_constant_a(scenario(0), first.ah)
    print(f"Reference: {first.ah:.2f} Ah in {first.seconds / 60:.1f} min, {first.reason}")
    print(f"  cells end at {', '.join(f'{soc:.1%}' for soc in first.socs)}")
    print(f"  closest to the limit curve: {first.over_mv:.1f} mV")
    print(f"  fastest constant current as safe: {amps:.2f} A, {60 * first.ah / amps:.1f} min")
    results = [first, *(along_the_curve(scenario(seed)) for seed in range(1, runs + 1))]
    bad = [n for n, run in enumerate(results) if run.over_mv > 0 or run.reason != "charged"]
    print(f"{runs} variations: closest {max(run.over_mv for run in results):.1f} mV; failed: {bad}")
    return int(bool(bad))


if __name__ == "__main__":
    raise SystemExit(main())
