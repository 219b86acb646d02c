"""The pack's states, and what a control cycle does in each."""

from packfw.control.protection import faults
from packfw.control.protection.cross_check import CrossCheck
from packfw.control.protection.string_limits import Headroom
from packfw.control.scheduling.imbalance import Balancer
from packfw.control.scheduling.planner import Planner
from packfw.control.scheduling.rest import RestRota
from packfw.control.scheduling.schedule import TICKS
from packfw.roles.controller.committer import Conductor
from packfw.roles.controller.roll_call import RollCall
from packfw.saved import WRITE_INTERVAL_MS
from packfw.ticks import MASK, elapsed
from packfw.wire import frames
from packfw.wire.frames import PUBLISH_MS
from packfw.wire.telemetry import (
    FAULT,
    PROBING,
    REASONS,
    RUNNING,
    STARTING,
    STATES,
    STOPPED,
    STOPPING,
    WAITING,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.charging.charger import Charger
    from packfw.ports.protocols import ControllerBoard, Settings, Status
    from packfw.roles.controller.journal import Journal
    from packfw.roles.controller.peers import Peers

_SPENT = ("empty", "full", "charged", "unreachable", "too_few_cells", "too_few_strings")
_ORDINARY_ENDS = _SPENT + ("requested", "host_lost", "stalled", "no_source")
_LATCHED = faults.ending(faults.LATCHED)


class Supervisor:
    """Methods that a host calls return why they refuse, or ""."""

    def __init__(
        self, board: "ControllerBoard", settings: "Settings", peers: "Peers", journal: "Journal"
    ) -> None:
        self.reason, self.reason_cell = journal.latched
        self.state = FAULT if self.reason else STOPPED
        self.planner = Planner(settings)
        self.balancer = Balancer(settings, self.planner, journal.add)
        self.headroom = Headroom(settings, self.planner)
        self.charger: Charger | None = None
        self.switches = frames.TOP  # what the output is to close; 0 keeps the string waiting
        self.ready = False  # its voltage has been checked, and it may close
        self._settings = settings
        self._rota = RestRota(settings, self.planner)
        self._clock = board.clock
        self._peers = peers
        self._journal = journal
        self._roll = RollCall(peers, journal)
        self._conductor = Conductor(board, settings["period_us"], peers)
        self._check = CrossCheck(self.planner, settings["period_us"], settings["cycle_ms"])
        self._diode_ma: int = settings["diode_ma"]
        self._patience_ms = 2000 + 4 * (settings["slowest_ms"] + self._conductor.period_ms)
        self._entered_ms = self._heard_ms = self._saved_ms = board.clock.ms()
        self._hold_ms = 0
        self._probed: list[int] = []
        self._closed = False  # the output has been told to close since the last start
        self._checked = False  # this cycle's string voltage was that of the schedule in force

    def cycle(self) -> None:
        self._roll.take()
        if self._hold_ms and self._since(self._heard_ms) > self._hold_ms:
            self.stop("host_lost")
        output = self._peers.statuses[0]
        if output is not None and output[frames.USABLE]:
            cells = self._peers.statuses[1:]
            self.balancer.update(cells, output[frames.CURRENT])
            if self.state == RUNNING and not self._is_steered():
                self._rota.update(cells, output[frames.CURRENT])
        if self.state == RUNNING:
            self._run()
        elif self.state == STARTING:
            self._start_up()
        elif self.state == PROBING:
            self._probe()
        elif self.state == STOPPING:
            self._wind_down()
        else:
            self._idle()

    def start(self, direction: int, hold_ms: int, managed: bool = False) -> str:
        """With `hold_ms`, the pack stops unless the host calls hold() that often.

        `managed` makes it a charge that the controller runs, by the pack's settings.
        """
        if self.state in (FAULT, STOPPING, PROBING):
            return STATES[self.state]
        if managed and self.state != STOPPED:
            return STATES[self.state]
        if managed:
            from packfw.control.charging.charger import Charger  # most runs are spared its memory

            self.charger = Charger(self._settings, self.planner, self.headroom)
        self._begin(STARTING, direction, hold_ms)
        return ""

    def probe(self, cells: list[int], hold_ms: int) -> str:
        """Insert these cells and bypass the rest, behind the open output."""
        if self.state not in (STOPPED, PROBING):
            return STATES[self.state]
        self._probed = cells
        self._begin(PROBING, faults.DISCHARGE, hold_ms)
        return ""

    def hold(self) -> None:
        self._heard_ms = self._clock.ms()

    def stop(self, reason: str, cell: int = 0) -> None:
        """Open the output now. The modules are blocked once it is known to be open."""
        if self.state in (STARTING, RUNNING, PROBING):
            opened = not self._peers.contacts[0] and self._peers.send(0, frames.STOP)
            self.reason, self.reason_cell, self._hold_ms = reason, cell, 0
            self._enter(STOPPING)
            if opened or not self._closed:
                self._finish_stop()
            else:
                self._conductor.silence()  # the output's PIO opens it, then the modules' block

    def clear(self) -> str:
        if self.state not in (STOPPED, FAULT):
            return STATES[self.state]
        self._peers.post(0, frames.CLEAR)
        self.reason, self.reason_cell = "", 0
        self._journal.latch("", 0)
        self._enter(STOPPED)
        self.save_soon()
        return ""

    def report(self) -> tuple[int, ...]:
        """The sample header's fields from the state on."""
        planner = self.planner
        why = (self.state, REASONS.index(self.reason), self.reason_cell, planner.direction)
        plan = (planner.total_ticks, planner.min_mv, planner.max_mv)
        return why + plan + self.headroom.limits + (self._stage(),) + self.supply()

    def supply(self) -> tuple[int, int]:
        """The mV and mA that a commanded supply is to give."""
        return self.charger.supply if self.charger and self.state == RUNNING else (0, 0)

    def save_soon(self) -> None:
        self._saved_ms = (self._clock.ms() - WRITE_INTERVAL_MS + 3 * PUBLISH_MS) & MASK

    def _begin(self, state: int, direction: int, hold_ms: int) -> None:
        self._hold_ms = hold_ms
        self.hold()
        if self.state == STOPPED:
            self.planner.reset(direction)
            self._check.reset()
            self.reason, self.reason_cell, self._closed = "", 0, False
            self._enter(state)

    def _idle(self) -> None:
        """A board is deaf while it writes to flash, so that happens only here, with all off."""
        if self._since(self._saved_ms) < WRITE_INTERVAL_MS:
            self._peers.post(0, frames.STOP)
        else:
            self._saved_ms = self._clock.ms()
            self._peers.let_save()

    def _fit_output(self) -> "Status | None":
        """The output's status if every board is fit. At boot they get time to answer."""
        reason, cell = self._roll.unfit(self.planner.excluded)
        if not reason:
            return self._peers.statuses[0]
        status = self._peers.statuses[cell]
        latched = status is not None and status[frames.FAULTS] & _LATCHED
        if latched or self._closed or self._since(self._entered_ms) > self._patience_ms:
            self.stop(reason, cell)
        elif cell or status is None:  # an output in doubt needs the string left up to decide
            self._peers.post(1, frames.STOP)
            self.planner.reset(self.planner.direction)
        return None

    def _start_up(self) -> None:
        """Schedule the cells behind the open switch, and close it on the right voltage."""
        self.ready = False
        output = self._fit_output()
        if output is None:
            return
        waited_ms = self._since(self._entered_ms)
        if self._closed and output[frames.STATE] == frames.ON:
            self._enter(RUNNING)
            self._run()
        elif waited_ms > 2 * self._patience_ms:
            self.stop("string_voltage")
        elif self._schedule(output):
            self.ready = self._checked and waited_ms > 2 * PUBLISH_MS
            if self._closed or (self.ready and self.switches):
                self._closed = True
                self._close()
            elif self.ready:  # waiting for its bank costs it no patience
                self._entered_ms = (self._clock.ms() - 2 * PUBLISH_MS - 1) & MASK

    def _stage(self) -> int:
        if self.charger:
            return self.charger.stage
        return WAITING if self.ready and not self._closed else 0

    def _drawn_ma(self, output: "Status") -> int:
        """The current that the cells' ratings apply to."""
        return output[frames.CURRENT]

    def _close(self) -> bool:
        return self._peers.send(0, frames.CLOSE, bytes((self.switches,)))

    def _is_steered(self) -> bool:
        return bool(self.planner.aim_mv or self.planner.most)

    def _probe(self) -> None:
        output, planner = self._fit_output(), self.planner
        if output is None:
            return
        if output[frames.TERMINAL] > frames.LIVE_MV:
            self.stop("terminals_live")  # were the switch welded, bypassing would short the source
        elif self._conductor.is_waiting():
            self._conductor.repeat(planner.shift, planner.duty)
        else:
            for i in range(len(planner.duty)):
                planner.shift[i], planner.duty[i] = 0, TICKS if i + 1 in self._probed else 0
            planner.total_ticks = sum(planner.duty)
            self._conductor.commit(frames.AT_ONCE, planner.shift, planner.duty)

    def _run(self) -> None:
        output, roll = self._peers.statuses[0], self._roll
        if output is None or output[frames.STATE] != frames.ON:
            self.stop(roll.contact_reason(0))
        elif roll.swapped is not None:
            self.stop("swapped", roll.swapped)
        elif not output[frames.USABLE]:
            # A reading is in doubt. The output trips if that lasts; until then, change nothing.
            self._conductor.repeat(self.planner.shift, self.planner.duty)
            self._close()
        elif self.headroom.is_overdrawn(self._drawn_ma(output)):
            self._journal.add("fault", "over_limit", None, current_ma=self._drawn_ma(output))
            self.stop("over_limit")
        elif self._schedule(output) and not self._close():
            self.stop(roll.contact_reason(0))

    def _schedule(self, output: "Status") -> bool:
        """Plan, stage and commit, planning again around any module that drops out meanwhile."""
        planner, roll, string_ma = self.planner, self._roll, output[frames.CURRENT]
        self._checked = False
        for attempt in range(3):
            if self._closed and not self._can_ride_through(string_ma):
                return False
            if self._conductor.is_waiting():
                if planner.total_ticks:
                    self._conductor.repeat(planner.shift, planner.duty)
                return True
            cells, blocked = self._peers.statuses[1:], roll.blocked if self._closed else 0
            planner.survey(cells, string_ma, blocked)
            settled = not attempt and roll.all_followed(planner.duty)
            if settled and planner.total_ticks and not self._cross_check(output):
                return False
            reason = self.charger.steer(output, cells, self._closed) if self.charger else ""
            reason = reason or self._plan(cells, string_ma, blocked, settled)
            if reason:
                self.stop(reason)
                return False
            flags = frames.CHARGING if planner.direction == faults.CHARGE else 0
            flags |= 0 if self._closed else frames.AT_ONCE
            if self._conductor.commit(flags, planner.shift, planner.duty):
                self.headroom.update(cells, string_ma, self._is_steered())
                return True
            roll.take()
            if not self._closed:
                return False
        self.stop(roll.contact_reason(roll.first_blocked), roll.first_blocked)
        return False

    def _plan(
        self, cells: "list[Status | None]", string_ma: int, blocked: int, settled: bool
    ) -> str:
        """Cells that only sit out, to rest or because they are weak, return when needed."""
        planner = self.planner
        reason = planner.plan(settled)
        if planner.short and (planner.resting or planner.sidelined_ma != 0xFFFF):
            planner.resting = planner.floor_ma = 0
            planner.survey(cells, string_ma, blocked)
            reason = planner.plan(False)
        return reason

    def _cross_check(self, output: "Status") -> bool:
        check, string_mv, string_ma = self._check, output[frames.VOLTAGE], output[frames.CURRENT]
        if self.state != RUNNING:
            self._checked = check.voltage_agrees(string_mv, string_ma)
            return True
        fault = check.watch(self._peers.statuses[1:], string_mv, string_ma)
        if fault:
            cell = check.suspect()
            readings = {"voltage_mv": string_mv, "current_ma": string_ma}
            self._journal.add("fault", fault, cell or None, **readings)
            self.stop(fault, cell)
        elif check.averaged:
            self.planner.correct(string_mv)
        return not fault

    def _can_ride_through(self, string_ma: int) -> bool:
        """A blocked cell is charged unwatched, and in discharge its diode takes the current."""
        roll = self._roll
        if roll.latched_cell:
            self.stop("tripped", roll.latched_cell)
        elif roll.blocked and not -faults.DEADBAND_MA <= string_ma <= self._diode_ma:
            self.stop(roll.contact_reason(roll.first_blocked), roll.first_blocked)
        return self.state in (STARTING, RUNNING)

    def _wind_down(self) -> None:
        """SYNC has stopped because the output did not answer. Wait until that has told."""
        if self._since(self._entered_ms) > 4 * self._conductor.period_ms + PUBLISH_MS:
            self._finish_stop()
            self._conductor.resume()

    def _finish_stop(self) -> None:
        self._peers.post(1, frames.STOP)
        self.planner.reset(self.planner.direction)
        self.headroom.reset()
        self.charger, self.ready = None, False
        self.save_soon()
        failed = self._closed and self.reason not in _ORDINARY_ENDS
        if failed:
            self._journal.latch(self.reason, self.reason_cell)
        self._enter(FAULT if failed else STOPPED)

    def _enter(self, state: int) -> None:
        if state != self.state:
            self.state, self._entered_ms = state, self._clock.ms()
            self._journal.add("state", STATES[state], self.reason_cell or None, reason=self.reason)

    def _since(self, then_ms: int) -> int:
        return elapsed(self._clock.ms(), then_ms)
