"""What keeps the roles loadable on a board, and quick in the mock."""

import sys

from stub_boards import ModuleBoard
from stub_pack import StubPack
from stub_parts import BANK


def test_no_file_loads_what_is_only_for_type_checking():
    """A board has no `typing`, and is given no interfaces.py."""
    StubPack(BANK)
    firmware = [module for name, module in sys.modules.items() if name.startswith("packfw.")]
    assert len(firmware) > 20
    assert [module for module in firmware if getattr(module, "TYPE_CHECKING", False)] == []


def test_a_module_uses_every_slot_and_keeps_few_enough_other_attributes_to_stay_fast():
    role = ModuleBoard().role
    assert [name for name in role.__slots__ if not hasattr(role, name)] == []
    assert len(vars(role)) < 30
