"""An NTC thermistor to ground, under a pull-up equal to its resistance at 25 C."""

from math import log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.drivers.interfaces import Adc

# About 150 C and -45 C at a beta of 3950. Past these the probe is shorted or missing.
_SHORTED = 1300
_OPEN = 64400


class Thermistor:
    def __init__(self, adc: "Adc", beta_k: int) -> None:
        self.celsius: float | None = None  # the last reading, unrounded: a knee is a few tenths
        self._code = -1
        self._dc: int | None = None
        self._adc = adc
        self._beta_k = beta_k

    def read_dc(self) -> int | None:
        """Tenths of a degree Celsius, or None: a missing probe is not a cold cell."""
        code = self._adc.read_u16()
        if code != self._code:
            self._code = code
            if _SHORTED < code < _OPEN:
                celsius = 1 / (1 / 298.15 + log(code / (65535 - code)) / self._beta_k) - 273.15
                self.celsius, self._dc = celsius, round(10 * celsius)
            else:
                self.celsius = self._dc = None
        return self._dc
