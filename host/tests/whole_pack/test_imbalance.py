"""The controller's rules for imbalance, and whole mock packs that hide some."""

import json

import pytest

from packfw.control.estimation.knees import LOWER, UPPER
from packfw.control.scheduling.imbalance import Balancer
from packfw.wire import frames
from packs import connect, make_pack
from switchpack.config import board_settings
from switchpack.errors import InputError
from switchpack.link.imbalance import Imbalance, describe_imbalance
from tools.studies.hidden_imbalance import follow, hidden_pack

KNEE_MAH = {LOWER: 375, UPPER: 750}


class Rig:
    """A balancer among four 1 Ah cells, so that a mAh is a thousandth."""

    def __init__(self, **table):
        pack = make_pack([1.0] * 4, profile="lfp", imbalance=table, control_hz=0.2)
        settings = json.loads(board_settings.controller_files(pack)["settings.json"])
        self.excluded, self.events = [], []
        self.balancer = Balancer(settings, lambda *e, **_: self.events.append(e))

    def see(self, *statuses):
        self.balancer.update(list(statuses), self.excluded, 5000)
        return self.balancer.report()


def cell(mah, knee=0, counted=None, capacity=1000, flags=0, sigma=5):
    status = [0] * (frames.SINCE_KNEE + 1)
    status[frames.CHARGE] = mah if counted is None else counted
    status[frames.CAPACITY], status[frames.LEARNED], status[frames.SIGMA] = capacity, flags, sigma
    if knee:
        status[frames.KNEE] = 4 | knee
        status[frames.SINCE_KNEE] = mah - KNEE_MAH[knee] * capacity // 1000
    return tuple(status)


def past_lower(*charges):
    return [cell(mah, LOWER) for mah in charges]


def test_leads_come_from_each_cells_own_count_since_its_knee():
    statuses = [cell(mah, LOWER, counted=550) for mah in (500, 600, 520)] + [cell(640, UPPER)]
    report = Rig().see(*statuses)
    assert report["lead_mah"] == [0, 100, 20, 140]
    assert report["equalising"] and not report["faulty"]


def test_a_small_lead_is_left_alone():
    rig = Rig()
    assert not rig.see(*past_lower(500, 525, 510, 500))["equalising"]
    assert rig.balancer.bias_mah == [0] * 4


@pytest.mark.parametrize("table", [{}, {"signal": "off"}])
@pytest.mark.parametrize(
    ("sigma", "shown"), [(5, [400, 500, 500, 600]), (20, [448, 500, 500, 552]), (50, [500] * 4)]
)
def test_the_schedule_sees_only_the_differences_that_exceed_the_doubt(table, sigma, shown):
    rig, counts = Rig(**table), (400, 500, 500, 600)
    rig.see(*(cell(mah, sigma=sigma) for mah in counts))
    assert [mah + bias for mah, bias in zip(counts, rig.balancer.bias_mah, strict=True)] == shown


def test_a_count_that_the_knee_has_reset_is_not_corrected_again():
    def shown(counts):
        rig = Rig()
        rig.see(*(cell(m, LOWER, c) for m, c in zip((500, 540, 520, 520), counts, strict=True)))
        return [count + bias for count, bias in zip(counts, rig.balancer.bias_mah, strict=True)]

    assert shown((500, 540, 520, 520)) == shown((520,) * 4) == [380, 660, 520, 520]


@pytest.mark.parametrize(
    ("table", "left"), [({}, 0), ({"share": 0.5}, 50), ({"margin_soc": 0.02}, 20)]
)
def test_equalising_ends_at_the_share_or_the_margin(table, left):
    rig = Rig(**table)
    rig.see(*past_lower(500, 600, 500, 500))
    assert rig.see(*past_lower(600, 610 + left, 600, 600))["equalising"]
    assert not rig.see(*past_lower(650, 650 + left, 650, 650))["equalising"]
    assert rig.balancer.bias_mah == [0] * 4
    assert rig.events[-1] == ("imbalance", "equalised")


def test_level_cells_follow_their_knees_until_near_full():
    rig = Rig()
    rig.see(*past_lower(500, 600, 500, 500))
    rig.see(cell(700, LOWER, counted=650), *past_lower(700, 700, 700))
    assert rig.balancer.bias_mah == [50, 0, 0, 0]
    rig.see(cell(970, LOWER, counted=950), *past_lower(970, 970, 970))
    assert rig.balancer.bias_mah == [0] * 4


@pytest.mark.parametrize(("counted", "lead"), [(800, 50), (930, 80)])
def test_charging_a_cell_without_a_knee_is_at_least_as_far_ahead_as_the_leader(counted, lead):
    rig = Rig()
    assert rig.see(*past_lower(450, 500, 450), cell(400))["awaiting"]
    assert not rig.see(*past_lower(650, 700, 650), cell(600))["measurements"]
    assert rig.see(*past_lower(850, 900, 850), cell(counted))["lead_mah"] == [0, 50, 0, lead]


def test_discharging_a_cell_without_a_knee_has_no_lead():
    rig = Rig()
    rig.see(*past_lower(250, 300, 250), cell(400))
    assert rig.see(*past_lower(30, 80, 30), cell(180))["lead_mah"] == [0, 50, 0, 0]


def test_nothing_is_assumed_when_the_pack_turns_back():
    rig = Rig()
    rig.see(*past_lower(450, 500, 450), cell(400))
    report = rig.see(*past_lower(350, 400, 350), cell(300))
    assert not report["awaiting"] and not report["measurements"]


def test_absent_and_excluded_cells_are_not_awaited():
    rig = Rig()
    rig.excluded = [4]
    assert rig.see(*past_lower(450, 500), None, cell(100))["lead_mah"] == [0, 50, 0, 0]


@pytest.mark.parametrize(("sigma", "measurements"), [(5, 1), (40, 0)])
def test_a_rest_is_measured_once_and_only_off_the_plateau(sigma, measurements):
    rig = Rig()
    rested = [cell(mah, flags=frames.RESTED, sigma=sigma) for mah in (30, 80, 40, 30)]
    rig.see(*rested)
    report = rig.see(*rested)
    assert report["measurements"] == measurements
    assert report["lead_mah"][1] == 50 * measurements


@pytest.mark.parametrize("charges", [(700, 450, 700, 690), (450, 700, 460, 450)])
def test_the_verdict_names_the_odd_cell_until_it_measures_level(charges):
    rig = Rig()
    assert rig.see(*past_lower(*charges))["faulty"] == [2]
    assert ("fault", "imbalance", 2) in rig.events
    assert rig.see(*[cell(850, UPPER)] * 4)["faulty"] == []
    assert ("cleared", "imbalance", 2) in rig.events


def test_thresholds_fall_with_health_and_rise_with_its_spread():
    def thresholds(*capacities, flags=frames.CAPACITY_LEARNED):
        report = Rig().see(*(cell(c // 2, LOWER, capacity=c, flags=flags) for c in capacities))
        return report["equalise_permille"], report["fault_permille"]

    assert (
        thresholds(1000, 1000, 1000, 1000) == thresholds(800, 800, 800, 800, flags=0) == (30, 200)
    )
    assert thresholds(800, 800, 800, 800) == (24, 160)
    assert thresholds(1000, 1000, 600, 600) == (45, 304)


def test_a_fault_threshold_under_the_other_is_refused():
    with pytest.raises(InputError, match="must be above equalise_above_soc"):
        make_pack(imbalance={"fault_above_soc": 0.02})


def test_a_mock_pack_measures_hidden_imbalance_and_equalises_it():
    outcome = follow(*hidden_pack(0.15, -3.75, seed=0, misled=True))
    assert outcome.spread_then > 0.05
    assert outcome.error < 0.03
    assert outcome.last_spread < 0.03
    assert "when last read from knees" in describe_imbalance(outcome.imbalance)


def test_a_mock_pack_at_rest_near_empty_measures_from_its_voltages():
    world, pack = connect([2.5] * 4, [0.02, 0.06, 0.02, 0.03], profile="lfp")
    assert "not measured yet" in describe_imbalance(pack.imbalance())
    pack.wait(700)
    imbalance = pack.imbalance()
    assert imbalance.basis == ("rested",) * 4
    assert imbalance.lead_ah == pytest.approx([0, 0.1, 0, 0.025], abs=0.025)
    assert not world.circuit.closed


@pytest.mark.parametrize("tables", [{}, {"profile": "lfp", "imbalance": {"signal": "off"}}])
def test_a_pack_without_knees_does_not_watch(tables):
    imbalance = connect(**tables)[1].imbalance()
    assert not imbalance.watching and not describe_imbalance(imbalance)


def test_the_words_name_the_leader_the_assumed_and_the_faulty():
    imbalance = Imbalance(
        True,
        1,
        False,
        True,
        (0.0, 0.6, None, 0.1),
        ("lower", "lower", "", "assumed"),
        (2,),
        0.03,
        0.2,
    )
    words = describe_imbalance(imbalance)
    for part in ("cell 2 led cell 1 by 0.600 Ah", "Assumed for cell 4", "20%: check cell 2"):
        assert part in words
