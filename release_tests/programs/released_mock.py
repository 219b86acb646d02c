"""A mock pack in virtual time, driven by pickled calls on standard input.

It runs with a release's source, so the inner names here are the release's and not today's.
"""

import pickle
import sys

from switchpack import load_pack
from switchpack.mock.line import MockLine
from switchpack.mock.world import World

world = World(load_pack(sys.argv[1]), 0.1)
line = MockLine(world)
boards = {"output1": world.output} | {f"module{n}": b for n, b in enumerate(world.modules, 1)}

CALLS = {
    "write": line.write,
    "read": line.read,
    "disk": lambda board: boards[board].slots.os.files,
    "put": lambda board, files: boards[board].slots.os.put(files),
}

while sys.stdin.buffer.peek(1):
    name, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump((CALLS[name](*arguments), line.now_s()), sys.stdout.buffer)
    sys.stdout.buffer.flush()
