"""A bank's strings in parallel: matching their voltages, joining them, and sharing the load."""

from packfw.control.current import LEAK_MA
from packfw.control.goal import AllCells, Emf
from packfw.control.scheduling import parallel
from packfw.control.table import interpolate
from packfw.wire import frames
from packfw.wire.telemetry import NO_LIMITS, RUNNING, STARTING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Settings
    from packfw.roles.controller.interfaces import Events
    from packfw.roles.controller.string import String

# Times, in multiples of the longest cycle.
_MATCHED = 2.5
_PATIENCE = 12.5  # then a string that has not matched is judged as it stands
_CLOSED_MS = 2 * frames.PUBLISH_MS  # an earlier reading holds some of the time before closing
_VOLTAGE_DOUBT = 0.002
_MOST_MA = 256_000.0  # eight strings, each at the most that a shunt can measure


class _Member:
    def __init__(self, number: int, string: "String", settings: "Settings") -> None:
        self.number = number
        self.string, self.stages, self.statuses = string, string.stages, string.peers.statuses
        self.conventional: int = settings["conventional"]
        self.goal = Emf()
        self.whole = AllCells(string.cells, string.cells)  # the goal of a conventional one
        self.ratio: int = settings["ratio"]
        self.allowed = (settings["discharge_ma"] / 1000, settings["charge_ma"] / 1000)
        self.mv = self.ma = self.rail_mv = self.mohm = self.matched_ms = self.closed_ms = 0

    def read(self, elapsed_ms: int) -> bool:
        """False unless it is in play, with readings to go by."""
        output = self.statuses[0]
        running = self.string.state == RUNNING
        self.closed_ms = min(self.closed_ms + elapsed_ms, _CLOSED_MS) if running else 0
        if self.string.state not in (STARTING, RUNNING) or output is None:
            return False
        if output[frames.USABLE]:
            # By the modules' word: the output's own reading of a chopped string is too noisy.
            # That is from the last cycle, and so goes with the last cycle's current.
            self.mv = self.stages.readings.string_mv + self.ma * self.mohm // 1000
            self.ma = output[frames.CURRENT]
            self.rail_mv, self.mohm = (
                output[frames.TERMINAL],
                max(1, self.stages.readings.string_mohm),
            )
        return bool(self.mohm)

    def volts(self) -> float:
        """At no current."""
        return self.mv / 1000

    def cells(self, field: int) -> list[int]:
        known = [s for s in self.statuses[1:] if s is not None and s[frames.USABLE]]
        return [status[field] for status in known]

    def aim(self, mv: int) -> None:
        reach_mv = self.stages.lineup.reach_mv
        self.goal.mv = min(mv, reach_mv - reach_mv // 200) if self.stages.plan.total_ticks else mv
        self.string.steer(self.goal)


class Paralleling:
    def __init__(self, settings: "Settings", strings: "list[String]", events: "Events") -> None:
        self.refused = False  # too few strings could be joined
        self._settings: Settings = settings["bank"]
        bank = self._settings
        self._rule = parallel.Rule(bank["drive_ma"] / 1000, bank["regen_ma"] / 1000, bank["least"])
        self._rule.by_voltage, self._rule.shared = bank["by_voltage"], bank["shared"]
        self._rule.doubt = _VOLTAGE_DOUBT
        self._all = [_Member(k + 1, s, settings["strings"][k]) for k, s in enumerate(strings)]
        self._switches = frames.TOP | frames.BOTTOM if len(strings) > 1 else frames.TOP
        self._ceiling_mv: int = settings["ceiling_mv"]
        self._limit_mv: int = settings.get("limit_mv", 0)
        self._slowest_ms: int = settings["slowest_ms"]
        self._events = events
        self._waited_ms = 0
        self._begun = False

    def reset(self) -> None:
        self.refused, self._waited_ms, self._begun = False, 0, False

    def members(self) -> int:
        """The strings that are joined or, before any is, that may yet be."""
        live = [m for m in self._all if m.string.state in (STARTING, RUNNING)]
        return sum(1 for m in live if m.string.switches or not self._begun)

    def update(self, may_close: bool, elapsed_ms: int) -> None:
        """Once a cycle, before the strings plan."""
        live = [
            member
            for member in self._all
            if member.read(elapsed_ms) and self._is_within_limit(member)
        ]
        joined = [member for member in live if member.string.switches]
        waiting = [member for member in live if not member.string.switches]
        for member in self._all:
            if member.conventional:
                member.string.steer(member.whole)
        if joined:
            self._share([member for member in joined if member.closed_ms == _CLOSED_MS])
        if waiting:
            self._match(waiting, self._reference_mv(joined, waiting), elapsed_ms)
        ready = [member for member in waiting if member.string.ready]
        if not (may_close and ready):
            return
        if self._begun:
            for member in ready:
                if self._is_matched(member) and len(self._admit(joined + [member])) > len(joined):
                    self._join([member])
                    break
            return
        if len(ready) < self.members():
            return  # it will be ready, or give up, in its own time
        self._waited_ms += elapsed_ms
        if all(map(self._is_matched, ready)) or self._waited_ms > _PATIENCE * self._slowest_ms:
            admitted = self._admit(ready)
            self.refused = not admitted
            self._join(admitted)
            for member in ready:
                if member not in admitted:
                    self._events.add("string", "excluded", None, string=member.number)

    def limits(self) -> tuple[int, int, int, int]:
        """A step in the load divides by resistance at first, and then by the ratio asked."""
        joined = [member for member in self._all if member.string.state == RUNNING]
        if not joined:
            return NO_LIMITS
        siemens = sum(1 / member.mohm for member in joined)
        limits = []
        for way in (0, 1):
            weights = self._weights(joined, way == 0)
            most_ma = _MOST_MA
            for member, weight in zip(joined, weights):
                share = max(1 / member.mohm / siemens, weight / sum(weights))
                most_ma = min(most_ma, member.stages.limits[way] / share)
            limits.append(int(most_ma))
        rail_mv = joined[0].rail_mv
        out_mv = max(0, rail_mv - int((limits[0] - sum(m.ma for m in joined)) / siemens / 1000))
        return limits[0], limits[1], limits[0] * out_mv // 1000, limits[1] * rail_mv // 1000

    def _is_within_limit(self, member: _Member) -> bool:
        """A conventional string cannot lower its voltage, so it has to stay out."""
        if member.conventional and not member.string.switches and 0 < self._limit_mv < member.mv:
            member.string.stop("unreachable")
            return False
        return True

    def _is_matched(self, member: _Member) -> bool:
        return bool(member.conventional) or member.matched_ms >= _MATCHED * self._slowest_ms

    def _join(self, members: list[_Member]) -> None:
        for member in members:
            self._begun = True
            member.string.assign_switches(self._switches)
            self._events.add("string", "joined", None, string=member.number)

    def _reference_mv(self, joined: list[_Member], waiting: list[_Member]) -> int:
        """The voltage at which a switched string would join with no current circulating."""
        if self._is_beside(waiting[0]):
            return waiting[0].rail_mv
        fixed = [m for m in waiting if m.conventional and m.string.ready]
        lead = joined or self._admit(fixed) or fixed
        if not lead:
            asked = waiting[0].string.goal()
            return (asked.min_mv + asked.max_mv) // 2
        volts = parallel.rail_voltage([m.volts() for m in lead], [m.mohm for m in lead])
        return round(1000 * volts)

    def _is_beside(self, member: _Member) -> bool:
        return "beside_ma" in self._settings and member.rail_mv > frames.LIVE_MV

    def _match(self, waiting: list[_Member], wanted_mv: int, elapsed_ms: int) -> None:
        wanted_mv = min(wanted_mv, self._ceiling_mv)
        for member in waiting:
            if member.conventional:
                continue
            error_mv = wanted_mv - member.mv
            member.aim(wanted_mv)
            close = abs(error_mv) <= max(20, wanted_mv // 500) and member.string.ready
            member.matched_ms = member.matched_ms + elapsed_ms if close else 0

    def _admit(self, members: list[_Member]) -> list[_Member]:
        if members and self._is_beside(members[-1]):
            # The other pack's resistance is unknown, so it is taken to be none.
            members = [
                m
                for m in members
                if m.string.switches or abs(m.mv - m.rail_mv) / m.mohm < min(m.allowed) / 4
            ]
        if not members:
            return []
        bank, ohms = self._settings, [member.mohm / 1000 for member in members]
        if "table_dc" in bank:
            warmest = max(max(m.cells(frames.TEMPERATURE) or [0]) for m in members)
            ohms = [interpolate(bank["table_dc"], bank["table_mohm"], warmest) / 1000] * len(ohms)
        elif bank["smallest"]:
            ohms = [min(ohms)] * len(ohms)
        allowed = [member.allowed for member in members]
        admitted = self._rule.admit([member.volts() for member in members], ohms, allowed)
        if self._begun:  # a string under load is polarised, and springs back when the load goes
            relaxed = [member.volts() + member.ma * member.mohm / 2e6 for member in members]
            admitted = [i for i in self._rule.admit(relaxed, ohms, allowed) if i in admitted]
        return [members[i] for i in admitted]

    def _weights(self, joined: list[_Member], discharging: bool) -> list[int]:
        if not self._settings["by_energy"]:
            return [member.ratio for member in joined]
        weights = []
        for member in joined:
            held = sum(member.cells(frames.CHARGE))
            mah = held if discharging else sum(member.cells(frames.CAPACITY)) - held
            weights.append(max(1, mah * (member.stages.plan.cell_mv // 100) // 100))
        return weights

    def _share(self, joined: list[_Member]) -> None:
        """Trim each switched string towards its share, and all together towards the target."""
        if not joined:
            return
        total_ma, common_mv = sum(member.ma for member in joined), 0
        asked = joined[0].string.goal()
        if "beside_ma" in self._settings:
            total_ma = self._settings["beside_ma"]
        elif not any(member.conventional for member in joined):
            rail_mv = sum(member.rail_mv for member in joined) // len(joined)
            common_mv = ((asked.min_mv + asked.max_mv) // 2 - rail_mv) // 2
        weights = self._weights(joined, total_ma >= 0)
        for member, weight in zip(joined, weights):
            if member.conventional:
                continue
            out_ma, in_ma = member.stages.limits[:2]
            wanted_ma = max(-in_ma, min(round(total_ma * (weight / sum(weights))), out_ma))
            step_mv = (wanted_ma - member.ma) * member.mohm // 1000 + common_mv
            drop_mv = member.ma * member.mohm // 1000
            aim_mv = member.goal.mv + (step_mv + 1) // 2
            if "beside_ma" in self._settings:  # should the other pack go, hold the window
                aim_mv = max(asked.min_mv + drop_mv, min(aim_mv, asked.max_mv + drop_mv))
            member.aim(aim_mv)
            if member.goal.mv < aim_mv and member.ma < -LEAK_MA <= total_ma:
                member.string.stop("empty")  # all its cells are in, and the others feed it
