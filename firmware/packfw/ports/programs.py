"""The PIO programs, assembled, for any runtime. A test assembles the comments and compares.

A program is its opcodes, the address it wraps to, and the address it wraps from. The player
and the guard together fill one block's 32 instructions.
"""

CLOCK_HZ = 25_000_000
CYCLES_PER_US = 25

# Plays a pattern each period. ISR holds the dead count; SET drives the low gate and side-set the
# high one. Each path turns the other gate off and waits before it turns its own on, so no word
# can turn both on, and a segment that repeats the level moves neither pin.
PLAYER = (
    (
        0xC044,  # idle: irq clear 4 ; a pulse during the pattern was noise
        0x20C4,  # wait 1 irq 4
        0x80A0,  # drain: pull ; discard up to the ring's zero word
        0xA027,  # mov x, osr
        0x0042,  # jmp x-- drain
        0x00C7,  # jmp pin segment ; SYNC still high: buffer 1, the first word of each pair
        0x80A0,  # pair: pull
        0x80A0,  # segment: pull
        0x6021,  # out x, 1
        0xA046,  # mov y, isr
        0x002E,  # jmp !x bypass
        0xE000,  # set pins, 0 ; low gate off
        0x008C,  # dead: jmp y-- dead
        0x1810,  # jmp hold side 1 ; high gate on
        0x108E,  # bypass: jmp y-- bypass side 0 ; high gate off
        0xE101,  # set pins, 1 [1] ; low gate on
        0x603C,  # hold: out x, 28
        0x0020,  # jmp !x idle ; a count of 0 holds until the next period
        0x0052,  # count: jmp x-- count
    ),
    6,
    18,
)

# Starts each period, and holds its pins low for good when SYNC or its lease runs out. ISR holds the
# timeout, in passes of 3 cycles, and X the periods left. It must have a higher number than the
# player in the same block, so that its writes win.
GUARD = (
    (
        0x8080,  # top: pull noblock ; a new lease, or what is left of the old one
        0xA027,  # mov x, osr
        0xA046,  # mov y, isr
        0x0068,  # high: jmp !y off ; SYNC stuck high is lost too
        0x0085,  # jmp y-- next
        0x00C3,  # next: jmp pin high
        0x01C9,  # low: jmp pin edge [1]
        0x0086,  # jmp y-- low
        0xE000,  # off: set pins, 0 ; wraps to itself for ever
        0x1F28,  # edge: jmp !x off [31]
        0xBF42,  # nop [31]
        0xC004,  # irq 4
        0x0040,  # jmp x-- top
    ),
    8,
    8,
)

# Reports each pulse's buffer, sampling where the player does.
LISTENER = (
    (
        0x2020,  # wait 0 pin 0
        0x3FA0,  # wait 1 pin 0 [31]
        0xBF42,  # nop [31]
        0xB142,  # nop [17]
        0x4001,  # in pins, 1
        0x8000,  # push noblock
    ),
    0,
    5,
)

# The controller's SYNC: 1.6 us high for buffer 0, and 6.4 us for buffer 1. ISR holds the rest.
GENERATOR = (
    (
        0x8080,  # pull noblock ; a new buffer, or the last one again
        0xA027,  # mov x, osr
        0xFF01,  # set pins, 1 [31]
        0xE75D,  # set y, 29 [7]
        0xA001,  # mov pins, x ; buffer 0's pulse ends here
        0x0385,  # long: jmp y-- long [3]
        0xE000,  # set pins, 0
        0xA046,  # mov y, isr
        0x0088,  # rest: jmp y-- rest
    ),
    0,
    8,
)

# Single instructions, for setting up.
PULL = 0x80A0
MOV_ISR_OSR = 0xA0C7
SET_PINS_0 = 0xE000
SET_PINS_1 = 0xE001

_GENERATOR_OVERHEAD = 166


def generator_count(period_us: int) -> int:
    return period_us * CYCLES_PER_US - _GENERATOR_OVERHEAD


def guard_counts(period_us: int, lease_ms: int, is_output: bool) -> tuple[int, int]:
    """The timeout and the lease. Both are shorter on the output, which must open first.

    The lease outlasts the role's own, and so ends only if Python has stopped.
    """
    half_periods, spare_periods = (3, 2) if is_output else (5, 4)
    timeout = period_us * CYCLES_PER_US // 6 * half_periods
    return timeout, lease_ms * 1000 // period_us + spare_periods
