"""A pack that can make waveforms. In DC mode it is an ordinary one."""

from packfw.control.protection import faults
from packfw.control.waveform.planner import WavePlanner
from packfw.control.waveform.shape import FULL, LEAST_MEAN, MAX_POINTS, Shape
from packfw.control.waveform.wave_check import WaveCheck
from packfw.roles.controller.supervisor import Supervisor
from packfw.settings import check_ranges
from packfw.wire import frames, telemetry
from packfw.wire.telemetry import AC, DC, MODES, RUNNING, STARTING, TABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.ports.protocols import ControllerBoard, Settings, Status
    from packfw.roles.controller.journal import Journal
    from packfw.roles.controller.wave_peers import WavePeers

_RANGES = {"wave_mode": (DC, TABLE), "wave_alternate": (0, 1), "wave_ratio": (0, 100_000)}
_SLICE_MS = 20  # the host is served at least this often during a search


class WaveSupervisor(Supervisor):
    def __init__(
        self, board: "ControllerBoard", settings: "Settings", peers: "WavePeers", journal: "Journal"
    ) -> None:
        check_ranges(settings, _RANGES)
        super().__init__(board, settings, peers, journal)
        self.mode = DC
        self.wave = WavePlanner(settings, self.planner)
        self.points: list[int] = settings["wave_points"][:]  # the table, as far as it has come
        self._wave_peers = peers
        self._wave_check = WaveCheck(self.planner, settings["cycle_ms"])
        self._sine = self.wave.shape
        self._alternate = False
        if settings["wave_mode"] != DC:
            refusal = self.choose_wave(
                settings["wave_mode"], settings["min_output_mv"], settings["wave_alternate"]
            )
            if refusal:
                raise ValueError(refusal)

    def start(self, direction: int, hold_ms: int, managed: bool = False) -> str:
        if self.mode != DC and direction == faults.CHARGE:
            return "not_dc"
        return super().start(direction, hold_ms, managed)

    def load_points(self, at: int, points: list[int]) -> None:
        """A table is too long for one request, so it comes in parts."""
        if not isinstance(points, list) or at > len(self.points) or at + len(points) > MAX_POINTS:
            raise ValueError
        self.points = self.points[:at] + points

    def choose_wave(self, mode: int, rms_mv: int, alternate: int) -> str:
        """`rms_mv` is beyond the transformer, if there is one."""
        settings = self._settings
        if mode == TABLE and not self.points:
            return "no_table"
        shape = Shape(self.points) if mode == TABLE else self._sine
        alternates = mode == AC or bool(mode == TABLE and alternate)
        string_mv = rms_mv * 1000 // (settings["wave_ratio"] or 1000)
        if settings["wave_ratio"] and not alternates:
            return "transformer"
        if shape.peak_mv(string_mv) > settings["ceiling_mv"]:
            return "over_ceiling"
        if shape.mean < LEAST_MEAN or string_mv * shape.mean // shape.rms < settings["empty_mv"]:
            return "too_low"
        if self.charger:
            return telemetry.STATES[self.state]
        self.wave.aim(shape, string_mv)
        self._alternate = alternates
        self._change(mode, rms_mv, rms_mv)
        return ""

    def choose_dc(self, min_mv: int, max_mv: int) -> str:
        if self._settings["wave_ratio"]:
            return "transformer"
        self._change(DC, min_mv, max_mv)
        return ""

    def think(self, spare_ms: int) -> None:
        """Go on with the search, for no longer than this."""
        started_ms = self._clock.ms()
        while self.wave.work() and self._since(started_ms) < spare_ms:
            pass

    def idle(self, spare_ms: int) -> None:
        self.think(min(spare_ms, _SLICE_MS))

    def _change(self, mode: int, min_mv: int, max_mv: int) -> None:
        """Between DC and a waveform the output opens, so that the terminals can be checked."""
        reopens = (mode == DC) != (self.mode == DC) and self.state in (STARTING, RUNNING)
        if reopens and not self._peers.send(0, frames.STOP):
            self.stop(self._roll.contact_reason(0))
        elif reopens:
            self._stand_by()
            self._check.reset()
            self.headroom.reset()
            self._closed = self.ready = False
            self._enter(STARTING)
            self._entered_ms = self._clock.ms()
        self.mode, self.planner.min_mv, self.planner.max_mv = mode, min_mv, max_mv

    def _stand_by(self) -> None:
        self._peers.post(1, frames.STOP)
        self.planner.reset(faults.DISCHARGE)
        self._forget()

    def _forget(self) -> None:
        self._wave_peers.windows = None
        self.wave.reset()
        self._wave_check.reset()

    def _finish_stop(self) -> None:
        self._forget()
        super()._finish_stop()

    def _stage(self) -> int:
        return telemetry.STAGES.index(MODES[self.mode]) if self.mode else super()._stage()

    def _close(self) -> bool:
        form = frames.CHOPPED | frames.ALTERNATE * self._alternate if self.mode else 0
        return self._peers.send(0, frames.CLOSE, bytes((frames.TOP, form)))

    def _drawn_ma(self, output: "Status") -> int:
        return self.wave.peak_ma(output) if self.mode else super()._drawn_ma(output)

    def _schedule(self, output: "Status") -> bool:
        if self.mode == DC:
            return super()._schedule(output)
        planner, wave, cells = self.planner, self.wave, self._peers.statuses[1:]
        self._checked = False
        peak_ma = wave.peak_ma(output)
        if not self._may_play(output, peak_ma):
            return False
        planner.survey(cells, peak_ma, 0)
        settled = planner.total_ticks and self._roll.all_followed(planner.duty)
        if settled and not self._check_wave(output, peak_ma):
            return False
        mean_ma = output[frames.CURRENT] if self.state == RUNNING else None
        reason = wave.begin(cells, mean_ma)
        if planner.short and planner.resting:
            planner.resting, wave.search = 0, None
            planner.survey(cells, peak_ma, 0)
            reason = wave.begin(cells, mean_ma)
        if reason:
            self.stop(reason)
            return False
        # A large pack's search goes on between cycles, and meanwhile the last windows stand.
        self.think(self._settings["cycle_ms"] // 16)
        return self._commit_wave()

    def _may_play(self, output: "Status", peak_ma: int) -> bool:
        """Each zero shorts the terminals, and current that lags charges a blocked cell."""
        roll = self._roll
        if self.state != RUNNING:
            if output[frames.TERMINAL] <= frames.LIVE_MV:
                return True
            self._stand_by()  # a filter's capacitor gets time to drain
            if self._since(self._entered_ms) > self._patience_ms:
                self.stop("terminals_live")
        elif roll.blocked:
            self.stop(roll.contact_reason(roll.first_blocked), roll.first_blocked)
        elif output[frames.CURRENT] < -faults.LEAK_MA - peak_ma // 4:
            self.stop("terminals_live")
        else:
            return True
        return False

    def _check_wave(self, output: "Status", peak_ma: int) -> bool:
        check, played = self._wave_check, self.wave.played
        string_mv, mean_ma = output[frames.VOLTAGE], output[frames.CURRENT]
        check.expect(played.shape if played else self.wave.shape, mean_ma, peak_ma)
        if self.state != RUNNING:
            self._checked = check.voltage_agrees(string_mv)
            return True
        fault = check.watch(string_mv, peak_ma)
        if fault:
            self._journal.add("fault", fault, None, voltage_mv=string_mv, current_ma=mean_ma)
            self.stop(fault)
        else:
            self.wave.correct(string_mv, check.expected_mv)
        return not fault

    def _commit_wave(self) -> bool:
        planner, roll = self.planner, self._roll
        if self._conductor.is_waiting():
            if planner.total_ticks:
                self._conductor.repeat(planner.shift, planner.duty)
            return True
        self._wave_peers.windows = windows = self.wave.take()
        if windows is None:
            return True
        flags = 0 if self._closed else frames.AT_ONCE
        if not self._conductor.commit(flags, planner.shift, planner.duty):
            roll.take()
            if self._closed:
                self.stop(roll.contact_reason(roll.first_blocked), roll.first_blocked)
            return False
        peak_ma = min(planner.discharge_ma, self._settings["discharge_ma"])
        rms_ma = peak_ma * self.wave.shape.rms // FULL
        self.headroom.limits = (peak_ma, 0, self.wave.rms_mv // 20 * rms_ma // 50, 0)
        return True
