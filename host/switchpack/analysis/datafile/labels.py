"""What column headings mean: quantities, units, and the instrument that wrote them."""

import re
import unicodedata
from dataclasses import dataclass

from switchpack.analysis.datafile.series import Sign

QUANTITIES = {
    "time": "time_s",
    "current": "current_a",
    "voltage": "voltage_v",
    "temperature": "temperature_c",
    "ah": "ah",
}

_CHARGE_UNITS = {"Ah": 1.0, "mAh": 1e-3, "uAh": 1e-6}
# Each unit's size in the first one. Temperatures have an offset too.
UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "current": {"A": 1.0, "mA": 1e-3, "uA": 1e-6},
    "voltage": {"V": 1.0, "mV": 1e-3},
    "temperature": {"C": 1.0, "K": 1.0, "F": 5 / 9},
    "ah": _CHARGE_UNITS,
    "charged": _CHARGE_UNITS,
    "discharged": _CHARGE_UNITS,
}
ZERO_C = {"K": 273.15, "F": 32.0}

_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msec|milliseconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
    "A": "a|amps?|amperes?",
    "mA": "ma|milliamps?|milliamperes?",
    "uA": "[uμ]a",
    "V": "v|volts?",
    "mV": "mv|millivolts?",
    # A degree sign comes out of the wrong code page as almost anything.
    "C": r"(deg|[^\x00-\x7f]{1,3}|[o?])?c|celsius",
    "F": r"(deg|[^\x00-\x7f]{1,3}|[o?])?f|fahrenheit",
    "K": "k|kelvin",
    "Ah": "ahr?|amphr",
    "mAh": "mahr?",
    "uAh": "[uμ]ah",
}

# For each quantity, its names from best to worst. A step's own clock is never among them.
_NAMES = {
    "time": (
        "(test|total|cumulative|prog|program|elapsed|run) ?time|program duration|总时间|测试时间",
        "time|t|elapsed|seconds|zeit|temps|tiempo|tempo|时间",
        "unix time|date ?time|time ?stamp|(absolute|real) ?time",
        "date",
    ),
    "current": (
        "((cell|battery|measured) )?current|current measured|i|amps|strom|courant|corriente|电流",
    ),
    "voltage": (
        "((cell|battery|terminal|measured) )?voltage|voltage measured|ecell|u|v|volts|spannung"
        "|tension|voltaje|电压",
        "ewe|potential",
    ),
    "temperature": (
        "((cell|battery|surface|can) )?temp(erature?)?|température|temperatura|t|温度",
        "((aux|surface) )?temp(erature)?( ?t?1)?|t1|logtemp0*1",
        "(ambient|chamber) temp(erature)?|tenv",
    ),
    "ah": ("ah|net capacity|q qo|ahaccu", "capacity"),
    "charged": ("(charge|charging|chg) cap(acity)?|q charge|ahcha",),
    "discharged": ("(discharge|discharging|dchg) cap(acity)?|q discharge|ahdch",),
    "mode": ("step type|step name|status|state|mode",),
}


@dataclass(frozen=True)
class Label:
    """`unit` is None if the heading gives none, and as written if it is not a known one."""

    text: str
    name: str
    unit: str | None

    def rank(self, quantity: str) -> int | None:
        """0 for the best name of `quantity`; None if this column is something else."""
        if self.unit is not None and self.unit not in UNITS.get(quantity, ()):
            other = any(self.unit in units for units in UNITS.values())
            # "Time (h:min:s)" is a time, and "Current (kA)" deserves a word about its unit.
            if other or quantity not in ("time", "current") or len(self.name) == 1:
                return None
        if self.name == "t" and self.unit is None and quantity != "time":
            return None
        names = enumerate(_NAMES[quantity])
        return next((rank for rank, pattern in names if re.fullmatch(pattern, self.name)), None)


def unit_named(text: str) -> str | None:
    bare = re.sub(r"[\s.·*()\[\]-]", "", unicodedata.normalize("NFKC", text).lower())
    return next((u for u, pattern in _SPELLINGS.items() if re.fullmatch(pattern, bare)), None)


def parse_label(heading: str) -> Label:
    """Splits `Current (mA)`, `I/mA`, `Current#A`, `current_a` and the like."""
    text = " ".join(heading.split())
    plain = unicodedata.normalize("NFKC", text[:100]).lower()
    if plain == "ah":
        return Label(text, "ah", "Ah")
    # Arbin numbers its probes after the unit.
    plain = re.sub(r"(\(.*\))_(\d+)$", r" \2\1", plain)
    marked = re.fullmatch(r"(.+?)[(\[]([^()\[\]]*)[)\]]", plain) or re.fullmatch(
        r"(.+?)[/#,](.+)", plain
    )
    if marked and plain != "date/time":
        return Label(text, _words(marked[1]), unit_named(marked[2]) or marked[2].strip() or None)
    last = re.fullmatch(r"(.+?)(?: in)?[ _-]([^ _-]+)", plain)
    if last and (unit := unit_named(last[2])):
        return Label(text, _words(last[1]), unit)
    return Label(text, _words(plain), {"amps": "A", "volts": "V", "seconds": "s"}.get(plain))


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))


@dataclass(frozen=True)
class Source:
    """A kind of file whose sign is known. A cycler's columns without a unit are in SI."""

    name: str
    sign: Sign
    cycler: bool = False


OWN = Source("switchpack's columns", "discharge-positive")


def recognise(labels: list[Label]) -> Source | None:
    names = {label.name for label in labels}
    texts = {label.text.lower() for label in labels}
    if "time_s" in texts and texts & {"current_a", "current_ma"}:
        return OWN
    if {"test time / s", "current / a"} <= texts or {"test_time_second", "current_ampere"} <= texts:
        return Source("Battery Data Format", "charge-positive")
    for maker, first, second in (
        ("Digatron", {"prog time", "program duration"}, {"step", "status"}),
        ("Neware", {"cumulative time", "total time"}, {"step type", "datapoint", "record"}),
        ("Arbin", {"test time"}, {"data point", "step index"} if "cycle index" in names else ()),
        ("BioLogic", {"time"} if "time/s" in texts else (), {"ecell", "ewe", "ns"}),
    ):
        if names.intersection(first) and names.intersection(second):
            return Source(
                f"{'an' if maker == 'Arbin' else 'a'} {maker} export", "charge-positive", True
            )
    return None
