"""A SYNC line that several boards can drive, each behaving as the CLAIMANT program does."""

from packfw.roles.layouts.candidate import LEASE_MS
from packfw.roles.layouts.leader import LISTENING, SENDING, SILENT
from switchpack.mock.clock import Clock
from switchpack.mock.gates import NEVER, Gates, SyncLine


class SharedLine(SyncLine):
    def __init__(self, clock: Clock, period_us: int, step_us: int) -> None:
        super().__init__(clock, period_us, step_us)
        self.clock = clock
        self.drivers: list[Driver] = []
        self.clashes = 0  # how often a board has sent a pulse while another was sending

    def senders(self) -> "list[Driver]":
        return [driver for driver in self.drivers if driver.doing == SENDING]

    def update(self, now_us: int) -> None:
        for driver in self.drivers:
            if driver.doing == SENDING and driver.is_deaf:
                driver.fall_silent(now_us)
        for driver in sorted(self.drivers, key=lambda driver: driver.due_us):
            if driver.due_us > now_us:
                continue
            if driver.doing == SENDING:
                driver.fall_silent(driver.due_us)
            else:
                self._begin(driver)
        super().update(now_us)

    def next_event_us(self, now_us: int) -> int:
        due = (driver.due_us for driver in self.drivers if driver.due_us > now_us)
        return min([super().next_event_us(now_us), *due])

    def _begin(self, driver: "Driver") -> None:
        at_us = driver.due_us
        self.clashes += bool(self.senders())
        for other in self.drivers:
            if other is not driver and not other.is_deaf:
                other.fall_silent(at_us)
        if driver.is_deaf:  # it sends one pulse, and does not hear it come back
            driver.fall_silent(at_us)
            return
        driver.doing, driver.due_us = SENDING, at_us + 1000 * LEASE_MS
        self.buffer, self.silent_since_us = driver.buffer, NEVER

    def end(self, at_us: int) -> None:
        self._change_us = NEVER
        self.silent_since_us = min(self.silent_since_us, at_us - at_us % self.period_us)


class Driver:
    """One board's generator. It listens on the same wire as that board's gates."""

    def __init__(self, line: SharedLine, gates: Gates) -> None:
        self.doing = SILENT
        self.due_us = NEVER  # when its listening or its lease ends
        self.buffer = 0
        self._line = line
        self._gates = gates
        line.drivers.append(self)

    @property
    def is_deaf(self) -> bool:
        return self._gates.cut_us != NEVER

    def claim(self, silence_ms: int) -> None:
        self.stop()
        if self.is_deaf or not self._line.senders():
            self.doing, self.due_us = LISTENING, self._line.clock.now_us + 1000 * silence_ms

    def state(self) -> int:
        return self.doing

    def select(self, buffer: int) -> None:
        self.buffer = buffer
        self.renew()
        if self.doing == SENDING:
            self._line.select(buffer)

    def renew(self) -> None:
        now_us = self._line.clock.now_us
        if self.doing == SENDING and now_us < self.due_us:
            self.due_us = now_us + 1000 * LEASE_MS

    def stop(self) -> None:
        self.fall_silent(self._line.clock.now_us)

    def fall_silent(self, at_us: int) -> None:
        if self.doing == SENDING:
            self._line.end(at_us)
        self.doing, self.due_us = SILENT, NEVER
