"""The most current that a cell can give or take before it reaches a voltage limit."""


class Blend:
    """Feed-forward from OCV is steady far from the limit, and feedback is exact near it."""

    def __init__(self, near: float = 1 / 3, at: float = 2 / 3) -> None:
        """Feedback starts `near` of the way from OCV to the limit, and has it all from `at`."""
        self._near = near
        self._at = at

    def most_amps(
        self,
        sign: int,
        ocv: float,
        volts: float,
        amps: float,
        slow_ohm: float,
        fast_ohm: float,
        limit: float,
    ) -> float:
        """`sign` is 1 for discharge and -1 for charge. Times `limit`, the result is the power."""
        ahead = sign * (ocv - limit) / slow_ohm
        back = sign * (amps + (volts - limit) / fast_ohm)
        most = self.mix(ahead, back, (volts - ocv) / (limit - ocv) if ahead > 0 else 1.0)
        return most if most > 0 else 0.0

    def mix(self, ahead: float, back: float, way: float) -> float:
        if way >= self._at:
            return back
        if way <= self._near:
            return ahead
        return ahead + (back - ahead) * (way - self._near) / (self._at - self._near)
