"""These tests run the official MicroPython image on an emulated RP2040: see docs/emulator.md."""

import pytest

from switchpack.errors import InputError

pytest.register_assert_rewrite("emulated_tests.module_checks")


@pytest.fixture(scope="session", autouse=True)
def uf2():
    try:
        from switchpack.emulator.image import find_uf2

        return find_uf2()
    except InputError as error:
        pytest.skip(str(error))
