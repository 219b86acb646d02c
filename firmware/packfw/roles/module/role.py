"""The module role: one cell's gates, sensors, limits and charge."""

from struct import unpack

from packfw.control.current import CHARGE, DEADBAND_MA, DISCHARGE, LEAK_MA
from packfw.control.plan import TICKS
from packfw.control.protection import faults
from packfw.control.protection.cell_limits import CellLimits
from packfw.control.protection.cell_power import CellPower
from packfw.drivers.meter import Meter
from packfw.drivers.thermistor import Thermistor
from packfw.roles.module.knee_watch import KneeWatch
from packfw.roles.module.learning import Learning
from packfw.roles.module.pattern_buffers import PatternBuffers
from packfw.roles.target.role import Target
from packfw.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Settings
    from packfw.roles.module.interfaces import ModuleBoard

SENSOR_ADDRESS = 0x40
_SETTLE_MS = 100
_MOST_FLICKERS = 5
_LATCHED = faults.ending(faults.LATCHED)
_BLOCKING = faults.with_action(faults.BLOCK)


class Module(Target):
    # For the mock: with Target's, these would pass the 30 attributes that CPython keeps fast.
    __slots__ = (
        "_buffers", "_charge", "_cycle_ms", "_direction", "_forgiven_ms", "_gates", "_idle_ms",
        "_knees", "_learning", "_limits", "_meter", "_power", "_settle_ms", "_temperature_dc",
        "_thermistor", "_trip_ma",
    )  # fmt: skip

    def __init__(self, board: "ModuleBoard", settings: "Settings") -> None:
        address = frames.OUTPUT_ADDRESS + settings["cell"]
        super().__init__(board, settings, address, frames.MODULE_STATUS_SIZE)
        self._gates = board.gates
        self._buffers = PatternBuffers(board.gates)
        sensor = board.sensor(SENSOR_ADDRESS, settings["shunt_uohm"])
        self._meter = Meter(sensor, address, board.clock.us(), settings["shunt_uohm"])
        self._thermistor = Thermistor(board.thermistor, settings["beta_k"])
        self._limits = CellLimits(settings, self.trips)
        self._learning = Learning(settings)
        self._charge = self._learning.cell
        self._knees = KneeWatch(settings, self._thermistor, self._learning)
        self._power = CellPower(settings, self._charge)
        self._trip_ma: int = settings["trip_ma"]
        self._cycle_ms: int = settings["cycle_ms"]
        self._settle_ms = settings["period_us"] // 1000 + _SETTLE_MS
        self._direction = self._idle_ms = self._forgiven_ms = 0
        self._load_calibration()
        self._temperature_dc = 250  # the last that could be read
        self.trips.active = self._learning.load(self._saved) & _LATCHED

    def step(self) -> None:
        meter = self._meter
        if meter.poll(self._clock.us()) and abs(meter.latest_ma) >= self._trip_ma:
            self._trip(faults.OVERCURRENT)
        if self._charge.due:
            # Between the parts of the estimator's long step, the current is looked at again.
            self._learning.think()
            self.step()
            return
        self.serve()
        if self.state == frames.ON and not self._buffers.follow(self._clock.ms()):
            self._trip(faults.NO_FRAMES)
        self._tick(self._gates.dropped())

    def turn_off(self) -> None:
        self._gates.block()
        self._direction = 0

    def obey(self, kind: int, flags: int, payload: bytearray) -> bool:
        if kind == frames.PLAN:
            windows = _windows(payload)
            if windows is not None:
                self._follow_plan(flags, windows)
            return windows is not None
        if kind == frames.RESET and len(payload) == 2:
            self._learning.offer(payload[0] | payload[1] << 8)
        return kind == frames.RESET

    def apply_calibration(self, calibration: tuple[int, ...]) -> None:
        self._meter.calibration = calibration[:4]

    def save_learned(self, now_ms: int) -> None:
        self._learning.save(self._saved, self.trips.active & _LATCHED, now_ms)

    def measure(self, elapsed_ms: int) -> None:
        if self._learning.edges_due:
            self._learning.take_edges(self._meter)
        means = self._meter.take()
        temperature_dc = self._thermistor.read_dc()
        charge, limits = self._charge, self._limits
        direction = self._direction
        if means is None:
            voltage_mv, current_ma = frames.UNKNOWN, frames.UNKNOWN_SIGNED
            lowest_mv = highest_mv = known_ma = None
        else:
            voltage_mv, current_ma, lowest_mv, highest_mv = means
            known_ma = current_ma
            idle = self.state != frames.ON or self._buffers.is_empty()
            if not idle:
                self._idle_ms = 0
                self.trips.pending &= ~faults.SWITCH_STUCK.bit
            elif self._idle_ms < self._settle_ms:
                self._idle_ms += elapsed_ms
            elif abs(current_ma) > LEAK_MA or self.trips.pending:
                # Blocked, a cell rightly takes charge through its diode. Nothing else may flow.
                leak_ma = abs(current_ma) if self.state > frames.OFF else current_ma
                self.trips.observe(faults.SWITCH_STUCK, leak_ma > LEAK_MA, elapsed_ms)
            if temperature_dc is not None:
                self._temperature_dc = temperature_dc
            charge.update(voltage_mv, current_ma, self._temperature_dc, elapsed_ms, idle)
            if self._knees.watching:
                self._knees.update(voltage_mv, current_ma, elapsed_ms)
            if not -DEADBAND_MA <= current_ma <= DEADBAND_MA:
                # Added to the controller's word, so that a reversed shunt disables no limit.
                direction |= DISCHARGE if current_ma > 0 else CHARGE
        # If every cell bypassed itself together, a charger would be shorted. So while charging,
        # the controller gets one cycle in which to see the trip coming and open the output.
        grace_ms = self._cycle_ms + frames.PUBLISH_MS if direction & CHARGE else 0
        readings = (lowest_mv, highest_mv, known_ma, temperature_dc)
        limits.update(readings, direction, elapsed_ms, grace_ms)
        if self._buffers.flickers:
            self._watch_sync(elapsed_ms)
        if self.trips.active and self.state > frames.OFF:
            self._protect()
        usable = limits.usable()
        status: tuple[int, ...] = (
            voltage_mv,
            current_ma,
            frames.UNKNOWN_SIGNED if temperature_dc is None else temperature_dc,
            frames.UNKNOWN if charge.charge_mah is None else charge.charge_mah,
            charge.capacity_mah,
            charge.resistance_dmohm,
        )
        status += self._power.limits(voltage_mv, current_ma, usable)
        status += self._learning.report() + self._knees.report
        self._publish(frames.MODULE_STATUS, usable, limits.warnings, status)

    def _watch_sync(self, elapsed_ms: int) -> None:
        """Forgive one misread pulse a second."""
        self._forgiven_ms += elapsed_ms
        if self._buffers.flickers >= _MOST_FLICKERS:
            self._buffers.flickers = 0
            self._trip(faults.SYNC_NOISY)
        elif self._forgiven_ms >= 1000:
            self._buffers.flickers -= 1
            self._forgiven_ms = 0

    def _follow_plan(self, flags: int, windows: tuple[int, ...]) -> None:
        self._ordered_ms = self._clock.ms()
        self._direction = CHARGE if flags & frames.CHARGING else DISCHARGE
        if self.trips.active:
            self.trips.release(faults.NO_FRAMES.bit)
        if self.trips.active:
            self._protect()
            return
        if self.state == frames.ON:
            self._buffers.stage(flags & frames.BUFFER, windows)
        else:
            self._buffers.start(flags & frames.BUFFER, windows, bool(flags & frames.AT_ONCE))
            self.state = frames.ON
        self._gates.arm()

    def _protect(self) -> None:
        """Put the bridge where the active faults want it, whatever the plan says."""
        if self.trips.active & _BLOCKING:
            self.turn_off()
            self.state = frames.OFF
            return
        if self.state != frames.BYPASSED:
            self._gates.bypass()
            self.state = frames.BYPASSED
        self._gates.arm()


def _windows(payload: bytearray) -> "tuple[int, ...] | None":
    """The payload's shift, duty pairs, or None if they do not fit a period."""
    size = len(payload)
    if size & 3 or size > 4 * frames.MAX_WINDOWS:
        return None
    windows = unpack(frames.WINDOW_FORMATS[size >> 2], payload)
    for ticks in windows:
        if ticks > TICKS:
            return None
    return () if size == 4 and not windows[1] else windows
