"""From readings to a plan, for every kind of goal, on any statuses that modules might give."""

from hypothesis import given
from hypothesis import strategies as st

from packfw import settings
from packfw.control.current import BOTH, CHARGE, DISCHARGE
from packfw.control.goal import AllCells, Emf, Voltage, Window
from packfw.control.plan import Plan
from packfw.control.protection.permissions import Permissions
from packfw.control.readings import Readings
from packfw.control.scheduling.dc_strategy import DcStrategy
from packfw.control.scheduling.lineup import Lineup
from packfw.control.waveform.goals import Waveforms
from packfw.control.waveform.wave_strategy import WaveStrategy
from packfw.wire import frames, telemetry
from packs import make_pack
from switchpack.config import board_settings

CELLS = 6
OUTPUT = {"mode": "ac", "rms_v": 9.0, "frequency_hz": 50, "unreachable": "nearest"}
SETTINGS = settings.load(board_settings.controller_settings(make_pack(output=OUTPUT)))


def status(voltage_mv=3700, usable=BOTH, charge_mah=1000, limit_ma=3000):
    fields = [0] * (frames.SINCE_KNEE + 1)
    fields[frames.USABLE], fields[frames.VOLTAGE] = usable, voltage_mv
    fields[frames.CHARGE], fields[frames.CAPACITY], fields[frames.RESISTANCE] = (
        charge_mah,
        2000,
        400,
    )
    fields[frames.DISCHARGE_LIMIT] = fields[frames.CHARGE_LIMIT] = limit_ma
    return tuple(fields)


def emf(mv):
    goal = Emf()
    goal.mv = mv
    return goal


def planned(cells, goal, string_ma=1000, excluded=(), resting=0):
    """The duties, or all zeros if there is no plan."""
    readings, permissions, plan = Readings(SETTINGS), Permissions(SETTINGS), Plan(CELLS)
    lineup = Lineup(SETTINGS, readings, permissions)
    strategy = (WaveStrategy if goal.mode else DcStrategy)(SETTINGS, readings, lineup, plan)
    permissions.exclude(list(excluded))
    for _ in range(2):
        readings.count(string_ma, 1000)
        permissions.count(readings, 0, 1000)
    readings.take(cells, string_ma, 0, plan)
    permissions.update(readings, plan.duty)
    lineup.draw_up(plan.duty, resting, [0] * CELLS)
    strategy.aim(goal)
    strategy.plan(False, status(), False)
    while strategy.think():
        pass
    strategy.finish()
    return plan.duty


GOALS = [
    Window(6000, 12000),
    Voltage(9000),
    emf(9000),
    AllCells(1, CELLS),
    Waveforms(SETTINGS).choose(telemetry.AC, 6000, 0),
]
STATUSES = st.builds(
    status,
    st.integers(2300, 4400),
    st.integers(0, BOTH),
    st.integers(0, 2000),
    st.integers(0, 3000),
)


@given(
    st.lists(st.none() | STATUSES | st.just(status()), min_size=CELLS, max_size=CELLS),
    st.sampled_from(GOALS),
    st.sampled_from([1000, -1000]),
    st.sets(st.integers(1, CELLS), max_size=2),
)
def test_no_goal_gets_a_cell_that_is_not_permitted(cells, goal, string_ma, excluded):
    duties = planned(cells, goal, string_ma, excluded)
    for number, (cell, duty) in enumerate(zip(cells, duties), 1):
        if duty:
            loaded_mv = cell[frames.VOLTAGE] - string_ma * 40 // 1000
            assert number not in excluded
            if string_ma > 0:
                assert cell[frames.USABLE] & DISCHARGE and loaded_mv >= SETTINGS["empty_mv"]
            else:
                assert cell[frames.USABLE] & CHARGE and loaded_mv <= SETTINGS["max_mv"]


def test_every_goal_steps_around_a_barred_cell_and_a_resting_one():
    cells = [status(usable=CHARGE)] + [status()] * (CELLS - 1)
    for goal in GOALS:
        duties = planned(cells, goal, resting=2)
        assert duties[:2] == [0, 0] and sum(duties) >= 1000
