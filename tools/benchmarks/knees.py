"""The knee detector on the emulated RP2040: its longest step, its memory, and its answer.

Exits 1 if a step takes over 5 ms, or the knee is more than 0.1% of the capacity from the host's.
"""

import json
import sys
from random import Random

from packfw.control.estimation.knees import KneeDetector
from switchpack.config.board_profile import load_board_profile
from switchpack.config.catalog import load_example
from switchpack.config.methods.imbalance import detector_settings
from switchpack.emulator import EmulatedBoard
from switchpack.flash.bundle import SLOTS, board_files
from tools.studies.knees import LFP, steady_run

MOST_US = 5000
CAPACITY_MAH = round(LFP.capacity_ah * 1000)
STEPS = 36  # of a second, in each point at 1C

PROGRAM = """\
import gc, json, sys, time
sys.path.insert(0, "{slot}")
from packfw.control.estimation.knees import KneeDetector
rows = {rows}
gc.collect()
free = gc.mem_free()
detector = KneeDetector({settings})
gc.collect()
used, longest, above_mah = free - gc.mem_free(), 0, None
for row in rows:
    gc.collect()  # a collection's pause is the heap's, whichever step meets it
    for _ in range({steps}):
        started = time.ticks_us()
        kind = detector.update(*row)
        longest = max(longest, time.ticks_diff(time.ticks_us(), started))
        if kind:
            above_mah = detector.above_mah
print("result", json.dumps([longest, used, above_mah]), "end")
"""


def main() -> int:
    series = steady_run(LFP, -1, 0.05, Random(0), step_s=STEPS)
    assert series.temperature_c and series.voltage_v
    pairs = list(zip(series.temperature_c, series.voltage_v, strict=True))[:50]
    rows = [(round(c, 3), round(v * 1000), -CAPACITY_MAH, 1.0, CAPACITY_MAH) for c, v in pairs]
    settings = detector_settings(LFP, "temperature")
    detector = KneeDetector(settings)
    found = [detector.above_mah for row in rows for _ in range(STEPS) if detector.update(*row)]

    files = board_files(load_example("imbalanced-lfp"), "module", 1, load_board_profile("pico"))
    program = PROGRAM.format(slot=SLOTS[0], rows=rows, settings=settings, steps=STEPS)
    files |= {"/boot.py": b"import time; time.sleep(1)", "/main.py": program.encode()}
    said = EmulatedBoard(files).expect(b" end", 30)
    longest_us, used, above_mah = json.loads(said.partition(b"result")[2].removesuffix(b"end"))
    print(f"longest step {longest_us / 1000:.1f} ms (at most 5); {used / 1000:.1f} kB of heap")
    print(f"found {above_mah} mAh past the knee; the host finds it {found[0]:.1f} mAh past")
    agrees = above_mah is not None and abs(above_mah - found[0]) <= CAPACITY_MAH / 1000
    return int(longest_us > MOST_US or not agrees)


if __name__ == "__main__":
    sys.exit(main())
