"""How long the emulated RP2040 takes to plan a waveform, and what that does to its cycle.

The controller runs its real image against mock modules. Exits 1 if a target is missed.
"""

import argparse
import sys
from itertools import pairwise

from switchpack import parse_pack
from switchpack.errors import SwitchpackError
from switchpack.link.records import Sample
from tools.benchmarks.probed_controller import REPORT_GPIO, ProbedController

MOST_PLAN_MS = 500
MOST_LATE_MS = 25

# Runs before the board's own main.py. A pulse on a spare pin makes it report.
PROBE = f"""\
import gc, sys, time
from machine import Pin
sys.path.insert(0, "/slot_a")
from packfw.control.waveform.wave_strategy import WaveStrategy
work, spent = WaveStrategy.think, [0, 0, 0]
def timed(self):
    searching, started = self.search, time.ticks_us()
    more = work(self)
    if searching:
        took = time.ticks_diff(time.ticks_us(), started)
        spent[0] += took
        spent[2] = max(spent[2], took)
        if not more:
            spent[0], spent[1] = 0, max(spent[0], spent[1])
    return more
WaveStrategy.think = timed
def report(_):
    gc.collect()
    print("\\nprobe", spent[1], spent[2], gc.mem_free())
Pin({REPORT_GPIO}, Pin.IN).irq(report, Pin.IRQ_RISING)
"""


def measure(cells: int, pwm: bool) -> bool:
    tables = "".join(
        f"[[cell]]\ncapacity_ah = {2 + i % 7 / 4}\nmock.soc = {0.5 + i * 37 % 50 / 100}\n"
        for i in range(cells)
    )
    output = f'[output]\nmode = "ac"\nrms_v = {2.3 * cells:g}\nfrequency_hz = 50\n'
    file = parse_pack(f'profile = "nca"\n{output}[wave]\npwm = {str(pwm).lower()}\n{tables}')
    controller = ProbedController(file, PROBE)
    pack = controller.pack
    samples = [record for record in pack.records(3.2) if isinstance(record, Sample)]
    if samples[-1].state != "running":
        raise SwitchpackError(f"The pack stopped: {samples[-1].reason}.")
    late_ms = 1e3 * max(b.uptime_s - a.uptime_s - pack.cycle_s for a, b in pairwise(samples))
    plan_ms, pause_ms, free_kb = (int(word) / 1e3 for word in controller.report().split())
    missed = plan_ms > MOST_PLAN_MS or late_ms > MOST_LATE_MS
    print(
        f"{cells:5}{plan_ms:9.0f}{pause_ms:17.1f}{late_ms:15.0f}{free_kb:9.0f}"
        f"{'  missed' if missed else ''}",
        flush=True,
    )
    return missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", type=int, default=[16, 100])
    parser.add_argument("--pwm", action="store_true")
    options = parser.parse_args()
    print("2.3 V RMS a cell at 50 Hz; the worst seen, in emulated time at 125 MHz.")
    print("cells  plan ms  longest step ms  cycle late ms  free kB")
    try:
        missed = [measure(cells, options.pwm) for cells in options.cells]
    except SwitchpackError as error:
        sys.exit(str(error))
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main())
