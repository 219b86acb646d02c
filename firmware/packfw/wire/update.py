"""Updates over the bus. Frozen: an update is how two bus versions come to agree again.

So nothing here comes from frames.py, and nothing may change without a new REQUEST byte.
A request is written to the inbox, and the board writes its reply over it. The CRC-32 is seeded
with the address and, but for HELLO, the board's serial number: a bank's strings share addresses.
"""

from binascii import crc32
from struct import calcsize, pack, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Buffer

REGISTER = 0x80
SIZE = 0x80

# The first byte, where an ordinary frame has the bus version.
REQUEST = 0xF1
REPLY = 0xE1

# REQUEST or REPLY, kind, sequence, payload length
HEADER = "<BBHB"
HEADER_SIZE = calcsize(HEADER)
OVERHEAD = HEADER_SIZE + 4
MAX_PAYLOAD = SIZE - OVERHEAD
BLOCK = 4096  # of a file, held in memory until a STEP writes it. A shorter one ends the file

# Kinds of request.
HELLO = 16  # answered with ABOUT
READ = 17  # offset (u16) and name: part of a file of the running slot
BEGIN = 18  # the digest of the new manifest; answered as STEP is
DATA = 19  # more of the block that was asked for
STEP = 20  # make one write to flash; answered with MORE, NEED, READY or CURRENT
TRY = 21  # restart in the new slot, once. Not answered
KEEP = 22  # end the trial, and stay in the new slot
ABANDON = 23  # end the trial, and restart in the old slot. Not answered

# Kinds of reply.
OK = 32
MORE = 33  # percent done
NEED = 34  # percent done (u8), offset (u32) and name: the block to send before the next STEP
READY = 35  # the new slot is whole and verified
CURRENT = 36  # the running slot already is what the manifest lists
OUT_OF_TURN = 37
DAMAGED = 38  # the name of a file that did not read back with its digest
NOT_MINE = 39  # the new settings are another board's
UNSAVED = 40  # a restart would lose a calibration
FAILED = 41  # what the runtime raised

# phase, whether a sensor has failed, string, the runtime's .mpy format (0 if it has no slots),
# settings checksum, serial number, firmware version, the manifest's digest, the runtime's name
ABOUT = "<BBBHI8s12s16s16s"
NEED_FORMAT = "<BI"

# Phases.
SETTLED = 0
STAGED = 1  # has answered READY
STARTED = 2  # on trial
PROVEN = 3  # on trial, and has measured for PROOF_MS

PROOF_MS = 2000  # longer than any sensor's fault takes to show
MANIFEST = "manifest.json"


def seed(address: int, serial: bytes = b"") -> int:
    return crc32(serial, address)


def encode(first: int, kind: int, sequence: int, payload: bytes, crc_seed: int) -> bytes:
    frame = pack(HEADER, first, kind, sequence, len(payload)) + payload
    return frame + pack("<I", crc32(frame, crc_seed))


def decode(frame: "Buffer", crc_seed: int) -> "tuple[int, int, bytes] | None":
    """Kind, sequence and payload; None unless `frame` begins with a whole frame."""
    if len(frame) < OVERHEAD:
        return None
    _, kind, sequence, length = unpack_from(HEADER, frame)
    end = HEADER_SIZE + length
    if bytes(frame[end : end + 4]) != pack("<I", crc32(frame[:end], crc_seed)):
        return None
    return kind, sequence, bytes(frame[HEADER_SIZE:end])
