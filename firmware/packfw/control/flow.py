"""Which way a current goes, from the charge that it moves and not from one reading's sign."""

from packfw.control.current import CHARGE, DISCHARGE

_SMOOTHING_S = 5.0
_JUMP_STEPS = 6  # a change of more than this is no noise, and is believed at once
_MOST_OFFSET_STEPS = 10  # the INA219's data sheet allows 100 µV
_PLAIN_STEPS = 50  # no offset or noise matters beside this
_MOST_ZEROS = 64
_MOST_SHARE = 2 / 3  # of the allowance, from one reading: so a blip is never enough


class Flow:
    """Each direction has a count, which fills while current goes that way and drains otherwise."""

    def __init__(self, step_ua: int, allowance_mas: int, least_steps: int = 1) -> None:
        """`step_ua` is what the sensor resolves. `least_steps` of it always stay in doubt."""
        self.direction = DISCHARGE  # whose count was last full
        self.counted = 0  # the direction whose count is full now, or 0
        self.seen = 0  # the direction of the present current, or 0 if it is too small to tell
        self.net_ma = 0.0  # the last reading, less the sensor's offset
        self._step_ma = max(step_ua, 1000) / 1000  # readings are in whole mA
        self._allowance_mas = allowance_mas
        self._least_steps = least_steps
        self._offset_ma = self._mean_ma = self._out_mas = self._in_mas = 0.0
        self._zeros = 0
        self._plain_ma = int(_PLAIN_STEPS * self._step_ma)
        self.doubt_ma = _MOST_OFFSET_STEPS * self._step_ma  # how far a mean may be from the truth

    def reset(self, direction: int) -> None:
        """No current flows yet, and `direction` is expected. 0 expects none."""
        self.direction = direction or self.direction
        self.counted = self.seen = direction
        self._mean_ma = 0.0
        self._out_mas = self._allowance_mas if direction == DISCHARGE else 0.0
        self._in_mas = self._allowance_mas if direction == CHARGE else 0.0

    def zero(self, current_ma: int) -> None:
        """Take a reading of no current. The more there have been, the less is left in doubt."""
        if abs(current_ma) <= _MOST_OFFSET_STEPS * self._step_ma:
            self._zeros = min(self._zeros + 1, _MOST_ZEROS)
            self._offset_ma += (current_ma - self._offset_ma) / self._zeros
            self.doubt_ma = (self._least_steps + 3 / self._zeros**0.5) * self._step_ma

    def update(self, current_ma: int, elapsed_ms: int) -> None:
        along_ma = current_ma if self.counted == DISCHARGE else -current_ma
        if along_ma > self._plain_ma and self.counted:
            # As in most cycles, nothing is in doubt. A board pays for each float, so skip them.
            self.net_ma = self._mean_ma = current_ma
            self.seen = self.counted
            return
        seconds, doubt_ma = elapsed_ms / 1000, self.doubt_ma
        self.net_ma = net_ma = current_ma - self._offset_ma
        change_ma = net_ma - self._mean_ma
        if abs(change_ma) <= _JUMP_STEPS * self._step_ma:
            change_ma *= seconds / (seconds + _SMOOTHING_S)
        self._mean_ma = mean_ma = self._mean_ma + change_ma
        self.seen = DISCHARGE if mean_ma > doubt_ma else CHARGE if mean_ma < -doubt_ma else 0
        self._out_mas = self._filled(self._out_mas, (net_ma - doubt_ma) * seconds)
        self._in_mas = self._filled(self._in_mas, (-net_ma - doubt_ma) * seconds)
        full_mas = self._allowance_mas
        self.counted = (
            DISCHARGE if self._out_mas == full_mas else CHARGE if self._in_mas == full_mas else 0
        )
        self.direction = self.counted or self.direction

    def _filled(self, count_mas: float, moved_mas: float) -> float:
        most_mas = self._allowance_mas * _MOST_SHARE
        count_mas += max(-most_mas, min(moved_mas, most_mas))
        return max(0.0, min(count_mas, self._allowance_mas))
