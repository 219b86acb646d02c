"""A charge goes over the load's limit, here 9.5 V, only while a source holds it there."""

from types import SimpleNamespace

import pytest

from packfw.control.current import CHARGE, DISCHARGE
from packfw.control.protection.source import SourceWatch
from packfw.wire import frames
from stub_pack import StubPack
from stub_parts import BANK

FIXED = 'charge = { source = "fixed" }\n'


def watch():
    return SourceWatch({"ceiling_mv": 9500, "slowest_ms": 1000, "period_us": 500_000})


def ends(source, seen, ms, string_mv=9500, seeking=False, tapered=False):
    charger = SimpleNamespace(seeking=seeking, tapered=tapered)
    return source.watch(string_mv, SimpleNamespace(seen=seen), ms, charger)


@pytest.mark.parametrize(
    ("terminal_mv", "most_mv"), [(0, 9500), (20_000, 20_600), (20_033, 20_633)]
)
def test_it_closes_up_to_the_limit_or_3_percent_over_the_terminals(terminal_mv, most_mv):
    assert watch().may_close(most_mv, terminal_mv)
    assert not watch().may_close(most_mv + 1, terminal_mv)


def test_a_source_is_awaited_for_a_minute():
    source = watch()
    assert [source.wait(ms) for ms in (30_000, 29_999, 1)] == ["", "", "stalled"]


def test_a_charge_that_turns_into_a_discharge_ends_at_once():
    source = watch()
    assert [ends(source, seen, 1) for seen in (CHARGE, 0, DISCHARGE)] == ["", "", "no_source"]


def test_a_supply_gets_three_cycles_two_periods_and_3_s_to_take_over_the_load():
    source = watch()
    assert [ends(source, DISCHARGE, ms) for ms in (3000, 3999, 1)] == ["", "", "no_source"]


@pytest.mark.parametrize(("string_mv", "reason"), [(9500, ""), (9501, "stalled")])
def test_over_the_limit_no_current_for_3_s_longer_than_that_ends_it(string_mv, reason):
    source = watch()
    history = ((0, 8000), (CHARGE, 1000), (0, 9999), (0, 1))
    assert [ends(source, seen, ms, string_mv) for seen, ms in history] == ["", "", "", reason]


def test_over_the_limit_any_discharge_ends_it_at_once():
    assert ends(watch(), DISCHARGE, 1, string_mv=9501) == "no_source"


def test_coming_down_to_a_fixed_source_takes_none_of_that_time():
    source = watch()
    assert ends(source, 0, 60_000, 16_000, seeking=True) == ""
    assert [ends(source, 0, ms, 16_000) for ms in (9999, 1)] == ["", "stalled"]


@pytest.mark.parametrize("seen", [0, DISCHARGE])
def test_a_charge_that_has_tapered_off_ends_as_charged(seen):
    assert ends(watch(), seen, 10_000, 16_000, tapered=True) == "charged"


def charge(text, source_mv, ma=-1000, managed=True):
    stub = StubPack(text)
    for string in stub.strings:
        string.load_ma, string.output.source_mv = ma, source_mv
    return stub.starting(CHARGE, managed=managed)


def reasons(stub):
    return {string.reason for string in getattr(stub.pack, "strings", [stub.pack])}


def is_closed(stub):
    return {string.closed for string in stub.strings} == {True}


# pack, its cells, and the least on the terminals that holds them all at 3.7 V
PACKS = pytest.mark.parametrize(
    ("text", "cells", "least_mv"), [("", 4, 14_369), (BANK, 10, 35_923)], ids=["string", "bank"]
)
either_pack = pytest.mark.parametrize("text", ["", BANK], ids=["string", "bank"])


@PACKS
def test_a_charge_waits_open_and_asks_for_its_supply_until_the_terminals_are_up(
    text, cells, least_mv
):
    stub = charge(text, least_mv - 1).cycle(20)
    assert (stub.state, stub.sample.stage, stub.sample.supply_mv) == (
        "running",
        "waiting",
        cells * 4180,
    )
    assert not any(string.closed for string in stub.strings)
    stub.output.source_mv = least_mv
    assert is_closed(stub.cycle())
    assert stub.cycle(20).why == ("running", "", 0)
    assert stub.sample.stage != "waiting"


@either_pack
def test_a_charge_gives_up_on_a_source_that_does_not_come_in_a_minute(text):
    stub = charge(text, 0).until("running")
    assert stub.cycle(58).why == ("running", "", 0)
    assert (stub.cycle().why, stub.sample.supply_mv) == (("stopped", "stalled", 0), 0)
    assert reasons(stub) == {"stalled"}
    stub.starting(CHARGE, managed=True)
    assert stub.cycle(30).state == "running"


@either_pack
def test_a_charge_opens_in_the_cycle_in_which_it_turns_into_a_discharge(text):
    stub = charge(text, 40_000).cycle(6)
    for string in stub.strings:
        string.load_ma = 50
    assert stub.cycle().why == ("stopped", "no_source", 0)
    assert not any(string.closed for string in stub.strings)
    assert reasons(stub) == {"no_source"}


@either_pack
def test_a_charge_whose_source_goes_does_not_leave_the_terminals_high(text):
    stub = charge(text, 40_000).cycle(6)
    for string in stub.strings:
        string.load_ma = 0
    assert stub.cycle(9).state == "running"
    assert stub.cycle().why == ("stopped", "stalled", 0)


@pytest.mark.parametrize("bank", ["", "bank = { drive_a = 4.0 }"], ids=["string", "bank"])
def test_a_string_that_is_coming_down_to_a_fixed_source_is_given_time(bank):
    stub = charge(FIXED + "output = { target_v = 6.0 }\n" + bank, 12_000, ma=0)
    for module in stub.string.modules:
        module.charge_ma = 200
    assert is_closed(stub.cycle(16))


def test_a_discharge_after_a_managed_charge_needs_no_source():
    stub = charge("", 16_000).cycle(6)
    stub.pack.stop("requested")
    assert stub.running(1000).cycle(12).state == "running"


def test_a_bank_s_series_charge_is_watched_even_if_it_is_not_managed():
    stub = charge(BANK, 40_000, managed=False).cycle(6)
    for string in stub.strings:
        string.load_ma = 50
    assert stub.cycle().why == ("stopped", "no_source", 0)


def test_a_bank_does_not_close_on_terminals_that_its_first_output_doubts():
    stub = charge(BANK, 0).until("running")
    stub.output.source_mv, stub.output.usable = 40_000, 0
    assert frames.CLOSE not in stub.cycle().strings[1].output.kinds()


def test_a_cell_that_was_out_when_the_source_was_seen_does_not_join_a_series_charge():
    stub = charge(BANK, 40_000, managed=False)
    stub.strings[1].boards[2].usable = 0
    stub.cycle(6).strings[1].boards[2].usable = 3
    assert (stub.cycle(2).state, sum(stub.strings[1].duties)) == ("running", 3000)


def test_a_bank_judges_the_source_once_for_all_its_strings():
    stub = charge(BANK, 0)
    stub.output.source_mv = 40_000
    assert is_closed(stub.cycle(6))


def test_a_bank_that_drives_a_load_needs_no_source():
    assert StubPack(BANK).running(1000).cycle(12).why == ("running", "", 0)


@either_pack
def test_a_pack_whose_supply_lets_go_as_it_tapers_off_is_charged(text):
    stub = charge(text, 40_000).cycle(6)
    for string in stub.strings:
        for module in string.modules:
            module.charge_ma = 100
    for string in stub.cycle(2).strings:
        string.load_ma = 50
    assert (stub.cycle().why, reasons(stub)) == (("stopped", "charged", 0), {"charged"})
