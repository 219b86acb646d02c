"""Runs a board's /main.py under the Unix MicroPython, up to the firmware's first use of a pin.

The folder that is named becomes the whole file system, so the compiled files are really loaded.
"""

import sys

import no_hardware
import vfs

sys.modules["machine"] = sys.modules["rp2"] = no_hardware
sys.path[:] = ["/lib"]
vfs.umount("/")
vfs.mount(vfs.VfsPosix(sys.argv[1]), "/")
try:
    with open("/main.py") as loader:
        exec(loader.read(), {})
except no_hardware.HardwareUsed:
    print("started from", sys.modules["packfw"].__file__.split("/")[1])
