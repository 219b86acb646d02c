"""The PIO programs that only the other layouts need, in the form of programs.py."""

from packfw.ports.programs import CYCLES_PER_US, GUARD, PLAYER

MOST_CELLS = 3  # a block's four state machines are three players and their guard
SET_IRQ_4 = 0xC004
MOV_Y_OSR = 0xA047

# Several players start on one flag, so they wait for it to fall: waiting for it to rise would
# clear it, and only the first would see it. Without `irq clear 4`, every address is one less.
GROUP_PLAYER = (
    (0x2044,)  # wait 0 irq 4
    + tuple(op - 1 if op < 0x2000 and op & 31 else op for op in PLAYER[0][2:]),
    PLAYER[1] - 1,
    PLAYER[2] - 1,
)

# The guard, for more pins than a SET can reach. It lowers the flag for four cycles, where the
# other raises it.
GROUP_OFF = 0xA003  # mov pins, null
GROUP_GUARD = (
    GUARD[0][:8] + (GROUP_OFF,) + GUARD[0][9:11] + (0xC344,) + GUARD[0][11:],  # irq clear 4 [3]
    GUARD[1],
    GUARD[2],
)

# SYNC from a board that shares the line with others. It sends the same pulses as GENERATOR, but
# only while it hears its own and nobody else's. Y starts as the silence to wait for, ISR holds
# the rest of a period, and X twice the periods left of the lease, plus the buffer.
CLAIMANT_OFF = 0xFF00
CLAIMANT = (
    (
        0x00D1,  # rest: jmp pin off ; another board's pulse
        0x0080,  # jmp y-- rest
        0x8080,  # pull noblock ; a new lease, or what is left of the old one
        0xA027,  # mov x, osr
        0x0046,  # jmp x-- odd
        0x0011,  # jmp off
        0x0048,  # odd: jmp x-- pulse
        0x0011,  # jmp off
        0xFF01,  # pulse: set pins, 1 [31]
        0x00CB,  # jmp pin heard
        0x0011,  # jmp off ; deaf, so it could not hear another either
        0xE65D,  # heard: set y, 29 [6]
        0xA001,  # mov pins, x ; buffer 0's pulse ends here
        0x038D,  # long: jmp y-- long [3]
        0xFE00,  # set pins, 0 [30] ; its own pulse comes back through two isolators
        0xA046,  # mov y, isr
        0x0000,  # jmp rest
        0xFF00,  # off: set pins, 0 [31] ; wraps to itself for ever
    ),
    17,
    17,
)

_CLAIMANT_OVERHEAD = 200


def rest_count(period_us: int) -> int:
    """A pass takes two cycles, so a period may be one cycle long. It is never short."""
    return (period_us * CYCLES_PER_US - _CLAIMANT_OVERHEAD + 1) // 2


def silence_count(silence_ms: int) -> int:
    return silence_ms * 500 * CYCLES_PER_US


def lease_word(period_us: int, lease_ms: int, buffer: int) -> int:
    return lease_ms * 1000 // period_us << 1 | buffer
