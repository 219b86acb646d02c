"""How a mock pack is started, by what its pack file puts on the terminals."""

from switchpack.config.pack_file import PackFile
from switchpack.mock.loads import Beside, Recorded, Supply
from switchpack.mock.world import World


def is_managed(pack: PackFile) -> bool:
    """A pack file with a [charge] table is charged, unless its mock has a load."""
    mock = pack.table.mock
    if "charge" not in pack.table.model_fields_set:
        return False
    if mock.phase:
        return bool(mock.phase[0].source_v) and not any(phase.has_load for phase in mock.phase)
    return not mock.has_load


def start_command(world: World) -> str:
    """How a pack is started that is to meet what is now on its terminals."""
    if is_managed(world.pack):
        return "charge"
    charging = not world.pack.table.output.rms_v and expected_a(world) < 0
    return "start_charge" if charging else "start"


def expected_a(world: World) -> float:
    load = world.terminals.load
    if isinstance(load, Recorded):
        return load.mean_a
    if is_managed(world.pack):
        return -(world.pack.table.charge.current_a or world.pack.limits.max_charge_a)
    if isinstance(load, Supply):
        return -load.limit_a
    if isinstance(load, Beside):
        bank = world.pack.table.bank
        return (bank and bank.beside_a) or load.amps
    return load.current_a(sum(world.pack.table.output.window_v) / 2, 0.001, 0, 1)
