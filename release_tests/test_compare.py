"""The comparison that every other test here relies on."""

import pytest

from release_tests.compare import ARGUMENTS, keys_of, losses

RELEASED = {ARGUMENTS: ["path", "batch=1", "*", "mock=None"]}


@pytest.mark.parametrize(
    ("today", "complaint"),
    [
        ("file batch=1 * mock=None", "argument path is gone"),
        ("path batch=2 * mock=None", "the default of batch was 1, and is 2"),
        ("path batch * mock=None", "the default of batch was 1, and is gone"),
        ("path batch=1 * mock=None serial", "new argument serial is required"),
        ("path serial=0 batch=1 * mock=None", "positional arguments were"),
        ("path * batch=1 mock=None", "positional arguments were"),
    ],
)
def test_a_change_that_breaks_a_call_is_a_loss(today, complaint):
    assert complaint in " ".join(losses(RELEASED, {ARGUMENTS: today.split()}))


@pytest.mark.parametrize(
    "today",
    ["path batch=1 serial=0 * new=1 mock=None", "path=None batch=1 mock=None **more"],
)
def test_a_change_that_keeps_every_call_working_is_none(today):
    assert not losses(RELEASED, {ARGUMENTS: today.split()})


def test_values_may_be_added_but_not_dropped_or_changed():
    released = {"cells": [{"soc": 0.5, "learned": True}], "time_s": 1_700_000_000.5}
    assert not losses(released, released | {"cells": [{"soc": 0.5, "learned": True, "new": 1}]})
    assert losses(released, {"cells": [{"learned": 1}, {}], "time_s": 1_700_000_000.6}) == [
        "/cells had 1 items, and has 2",
        "/cells/0/soc is gone",
        "/cells/0/learned was True, and is 1",
        "/time_s was 1700000000.5, and is 1700000000.6",
    ]


def test_a_json_key_keeps_its_name_and_type_but_may_be_null():
    released = keys_of({"cells": [{"soc": 0.5, "name": None}]})
    assert not losses(released, keys_of({"cells": [{"soc": None, "name": "A"}], "new": 1}))
    assert losses(released, keys_of({"cells": [{"soc": "50%"}]})) == [
        ": key cells[].soc held number, and holds text",
        ": key cells[].name is gone",
    ]
