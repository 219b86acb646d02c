"""INA219 current and voltage monitor. Texas Instruments data sheet SBOS448, section 8.6.

Only the raw shunt and bus registers are used, and the configuration is rewritten after every
sample. A chip that a load spike has reset therefore costs one sample and nothing else.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.drivers.interfaces import I2c

_CONFIGURATION = 0x00
_SHUNT_VOLTAGE = 0x01
_BUS_VOLTAGE = 0x02

_CNVR = 0x02
_BRNG_32V_PGA_320MV_CONTINUOUS = 0x3807
_CONVERSION_US = 532


class Ina219:
    def __init__(self, i2c: "I2c", address: int, shunt_uohm: int, interval_us: int = 0) -> None:
        """A caller that samples only every `interval_us` gets the chip's averaging to match."""
        doublings = 0
        while doublings < 7 and _CONVERSION_US << (doublings + 3) <= interval_us:
            doublings += 1
        adc = 0b1000 | doublings
        word = _BRNG_32V_PGA_320MV_CONTINUOUS | adc << 7 | adc << 3
        self._restart = bytes((_CONFIGURATION, word >> 8, word & 0xFF))
        self._i2c = i2c
        self._address = address
        self._shunt_uohm = shunt_uohm
        self._word = bytearray(2)
        # Shunt, then bus; the data sheet allows each to take 10% longer.
        self.cycle_us = (2 * _CONVERSION_US << doublings) * 11 // 10
        self.step_ua = 10_000_000 // shunt_uohm  # the shunt register counts in 10 µV
        self.voltage_mv = 0
        self.current_ma = 0
        try:
            i2c.writeto(address, self._restart)
        except OSError:
            pass  # read() reports an absent chip, and configures it when it appears

    def read(self) -> bool:
        """Take the latest conversion and start a new one, so the caller's timing sets its phase."""
        i2c, address, word = self._i2c, self._address, self._word
        try:
            i2c.readfrom_mem_into(address, _BUS_VOLTAGE, word)
            if not word[1] & _CNVR:
                i2c.writeto(address, self._restart)
                return False
            voltage_mv = (word[0] << 5 | word[1] >> 3) * 4
            i2c.readfrom_mem_into(address, _SHUNT_VOLTAGE, word)
            shunt = ((word[0] << 8 | word[1]) ^ 0x8000) - 0x8000
            current_ma = (shunt * 10000 + (self._shunt_uohm >> 1)) // self._shunt_uohm
            i2c.writeto(address, self._restart)
            if voltage_mv == self.voltage_mv and current_ma == self.current_ma:
                # Steady, or frozen? A live chip has just cleared its ready bit.
                i2c.readfrom_mem_into(address, _BUS_VOLTAGE, word)
                if word[1] & _CNVR:
                    return False
        except OSError:
            return False
        self.voltage_mv, self.current_ma = voltage_mv, current_ma
        return True
