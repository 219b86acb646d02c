"""A cell's voltage and current from the RP2040's own ADC: cheap, coarse, and needs calibrating."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.drivers.interfaces import Adc

_READS = 4  # the ADC has 8.7 effective bits, and wide codes that averaging smooths over
_LEVELS = 416  # which those bits tell apart
_CLIPPED = 31500  # this far from mid-scale, the amplifier is at its rail
_OVER_RANGE_MA = 32000


class AdcSensor:
    def __init__(
        self, voltage: "Adc", current: "Adc", shunt_uohm: int, adc: dict[str, int]
    ) -> None:
        self.cycle_us = 500
        self.voltage_mv = 0
        self.current_ma = 0
        self._voltage = voltage
        self._current = current
        self._shunt_uohm = shunt_uohm
        self._reference_mv = adc["reference_mv"]
        self._divider = adc["voltage_divider"]
        self._gain = adc["current_gain"]
        step_uv = self._reference_mv * 1000 // (_LEVELS * self._gain)
        self.step_ua = step_uv * 1_000_000 // shunt_uohm

    def read(self) -> bool:
        voltage = current = 0
        for _ in range(_READS):
            voltage += self._voltage.read_u16()
            current += self._current.read_u16()
        self.voltage_mv = (voltage // _READS * self._reference_mv >> 8) * self._divider >> 8
        swing = current // _READS - 32768
        if abs(swing) > _CLIPPED:
            # The true current is unknown and large, so it must trip whatever the limit.
            self.current_ma = _OVER_RANGE_MA if swing > 0 else -_OVER_RANGE_MA
        else:
            shunt_uv = (swing * self._reference_mv >> 10) * 1000 // (64 * self._gain)
            current_ma = shunt_uv * 1000 // self._shunt_uohm
            self.current_ma = max(-_OVER_RANGE_MA, min(current_ma, _OVER_RANGE_MA))
        return True
