"""The controller's cycle on the emulated RP2040, against the time its bytes need on the bus.

A cycle lasts from its first bit on the bus until the host has the last byte of its sample.
Exits 1 if a target is missed.
"""

import argparse
import json
import sys
from dataclasses import dataclass

from switchpack import parse_pack
from switchpack.errors import SwitchpackError
from tools.benchmarks.probed_controller import REPORT_GPIO, ProbedController

BYTE_S = 9 / 400_000
MOST_RATIO = 2
MOST_MS = {16: 50, 100: 250}
LEAST_FREE_KB = 60
CYCLES = 4
PROFILED = (
    "roles.controller.peers.Peers.read_all",
    "roles.controller.string.String.cycle",
    "roles.controller.roll_call.RollCall.take",
    "roles.controller.cycle.Cycle.learn",
    "control.readings.Readings.take",
    "control.protection.permissions.Permissions.update",
    "control.scheduling.lineup.Lineup.draw_up",
    "control.protection.cross_check.CrossCheck.watch",
    "control.scheduling.dc_strategy.DcStrategy.plan",
    "roles.controller.peers.Peers.send_plan",
    "control.scheduling.dc_strategy.DcStrategy.advertise",
    "roles.controller.peers.Peers.send",
    "roles.controller.string.String.sample",
    "roles.controller.host_link.HostLink.send_sample",
)

# Runs before the board's own main.py. A pulse on a spare pin makes it report.
PROBE = """\
import gc, json, sys, time
from machine import Pin
sys.path.insert(0, "/slot_a")
spent = dict()
def timed(name, method):
    def call(*arguments):
        started = time.ticks_us()
        result = method(*arguments)
        spent[name] = time.ticks_diff(time.ticks_us(), started)
        return result
    return call
for path in {profiled}:
    module, owner, name = path.rsplit(".", 2)
    owner = getattr(__import__("packfw." + module, None, None, (owner,)), owner)
    setattr(owner, name, timed(path, getattr(owner, name)))
def report(_):
    times = json.dumps(spent)
    started = time.ticks_us()
    gc.collect()
    print("\\nprobe", time.ticks_diff(time.ticks_us(), started), gc.mem_free(), times)
Pin({gpio}, Pin.IN).irq(report, Pin.IRQ_RISING)
"""


@dataclass
class Result:
    cycle_ms: float
    bus_ms: float
    free_kb: float
    collect_ms: float
    spent_us: dict[str, int]


def measure(cells: int, profiled: tuple[str, ...]) -> Result:
    tables = "".join(f"[[cell]]\ncapacity_ah = {2 + i % 7 / 4}\n" for i in range(cells))
    window = f"[output]\nmin_v = {2.0 * cells}\nmax_v = {2.9 * cells}\n"
    file = parse_pack(f'profile = "nca"\n{window}{tables}[mock]\nload_a = 1.0\n')
    controller = ProbedController(file, PROBE.format(profiled=profiled, gpio=REPORT_GPIO))
    rig, board = controller.rig, controller.rig.board
    starts_s: list[float] = []
    rig.bus.on_start = lambda: starts_s.append(board.now_s)
    cycles = []
    for _ in range(CYCLES):
        starts_s.clear()
        before = rig.bus.bytes
        controller.next_line(b" S ")
        cycles.append((board.now_s - starts_s[0], (rig.bus.bytes - before) * BYTE_S))
    if not rig.world.circuit.closed:
        raise SwitchpackError(f"The pack stopped: {controller.pack.status().reason}.")
    collect_us, free, spent = controller.report().split(maxsplit=2)
    cycle_s, bus_s = max(cycles)
    return Result(
        cycle_s * 1e3, bus_s * 1e3, int(free) / 1e3, int(collect_us) / 1e3, json.loads(spent)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", type=int, default=[6, 16, 100])
    parser.add_argument(
        "--profile",
        nargs="*",
        metavar="MODULE.CLASS.METHOD",
        help="time the main methods, and these too, callees included; this slows the cycle",
    )
    options = parser.parse_args()
    profiled = () if options.profile is None else (*PROFILED, *options.profile)
    print(f"The slowest of {CYCLES} cycles, in emulated time at 125 MHz.")
    print("cells  cycle ms  bus ms  ratio  free kB  collection ms")
    missed = False
    for cells in options.cells:
        try:
            result = measure(cells, profiled)
        except SwitchpackError as error:
            sys.exit(str(error))
        ratio = result.cycle_ms / result.bus_ms
        slow = ratio > MOST_RATIO or result.cycle_ms > MOST_MS.get(cells, result.cycle_ms)
        miss = not profiled and (slow or result.free_kb < LEAST_FREE_KB)
        missed |= miss
        print(
            f"{cells:5}{result.cycle_ms:10.1f}{result.bus_ms:8.1f}{ratio:7.2f}"
            f"{result.free_kb:9.0f}{result.collect_ms:15.1f}{'  missed' if miss else ''}",
            flush=True,
        )
        for name in profiled:
            print(f"{result.spent_us.get(name, 0) / 1e3:15.2f}  {name}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
