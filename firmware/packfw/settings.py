"""A board's settings: JSON that the host derives from the pack file, range-checked on load."""

import json
from binascii import crc32

from packfw.wire.frames import MAX_CELLS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Settings

FORMAT = 1
FILE = "settings.json"
PACK_FILE = "pack.toml"  # on the controller only, for logs

_EVERY_ROLE = {
    "period_us": (100, 10_000_000),
    "cycle_ms": (50, 10_000),
    "lease_ms": (100, 60_000),
}
_MEASURING = {"shunt_uohm": (1000, 1_000_000), "trip_ma": (50, 32_000)}
_CELL_VOLTAGES = {"empty_mv": (1000, 4500), "full_mv": (1000, 4500), "max_mv": (1000, 4500)}
_TEMPERATURE = (-400, 900)
_RANGES = {
    "module": (
        _MEASURING,
        _CELL_VOLTAGES,
        {
            "cell": (1, MAX_CELLS),
            "dead_ns": (120, 2000),
            "beta_k": (2000, 6000),
            "capacity_mah": (10, 60_000),
            "trip_low_mv": (1000, 4500),
            "trip_high_mv": (1000, 4500),
            "discharge_ma": (10, 32_000),
            "charge_ma": (10, 32_000),
            "blend_permille": (0, 1000),
            "min_dc": _TEMPERATURE,
            "max_dc": _TEMPERATURE,
            "min_charge_dc": _TEMPERATURE,
            "max_charge_dc": _TEMPERATURE,
        },
    ),
    "output": (
        _MEASURING,
        {"divider": (1, 32), "floor_mv": (100, 4500), "shares_rails": (0, 1), "switches": (1, 6)},
    ),
    "controller": (
        _CELL_VOLTAGES,
        {
            "module_checksums": (0, 0xFFFFFFFF),
            "output_checksum": (0, 0xFFFFFFFF),
            "min_output_mv": (1000, 500_000),
            "max_output_mv": (1000, 500_000),
            "ceiling_mv": (1000, 500_000),
            "filtered": (0, 1),
            "slowest_ms": (50, 10_000),
            "largest_mah": (10, 60_000),
            "bridge_mohm": (0, 1000),
            "discharge_ma": (10, 32_000),
            "charge_ma": (10, 32_000),
            "conventional": (0, 1),
            "diode_ma": (0, 32_000),
            "duty_by_voltage": (0, 1),
            "even_shift": (0, 1),
            "nearest": (0, 1),
        },
    ),
}


def load(raw: bytes) -> "Settings":
    """Parse and check, or raise ValueError. Adds `checksum`, by which boards are compared."""
    settings = json.loads(raw)
    if not isinstance(settings, dict) or settings.get("format") != FORMAT:
        raise ValueError("settings are not in a format this firmware reads")
    if settings.get("role") not in _RANGES:
        raise ValueError("settings name no role")
    for ranges in (_EVERY_ROLE,) + _RANGES[settings["role"]]:
        check_ranges(settings, ranges)
    settings["checksum"] = crc32(raw)
    # A board that holds several roles is started by its layout's name.
    settings["role"] = settings.get("layout", settings["role"])
    return settings


def check_numbers(values: "Settings", ranges: dict[str, tuple[int, int]]) -> None:
    """Each key must hold one integer, in its range."""
    if any(isinstance(values.get(key), list) for key in ranges):
        raise ValueError("a list where one number belongs")
    check_ranges(values, ranges)


def check_ranges(values: "Settings", ranges: dict[str, tuple[int, int]]) -> None:
    """Each key must hold an integer in its range, or a list of them."""
    for key, (low, high) in ranges.items():
        value = values.get(key)
        for number in value if isinstance(value, list) and value else (value,):
            if not isinstance(number, int) or not low <= number <= high:
                raise ValueError(f"setting {key} is {number}, outside {low} to {high}")
