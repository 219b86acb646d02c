import codecs

import pytest

from packfw import settings
from packs import make_pack, pack_text
from switchpack import InputError, load_pack, parse_pack
from switchpack.config import board_settings

TEXT = 'name = "Zelle Ä"\n' + pack_text()


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.replace("\n", "\r\n").encode(),
    ],
    ids=["bom", "utf-16 crlf", "utf-16-be", "unmarked utf-16", "crlf"],
)
def test_files_from_windows_editors_read_the_same(raw, tmp_path):
    (tmp_path / "p.toml").write_bytes(raw)
    assert load_pack(tmp_path / "p.toml").table == parse_pack(TEXT).table


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity_ah = 3.0", "capacty_ah = 3.0", r"cell\[2\].capacty_ah: unknown.*capacity_ah\?"),
        ("capacity_ah = 3.0", "capacity_ah = 3000", r"cell\[2\].capacity_ah: .*60"),
        ("capacity_ah = 3.0", 'capacity_ah = "3 Ah"', "without quotes"),
        ("capacity_ah = 3.0", "capacity_ah = nan", "finite"),
        ("capacity_ah = 3.0", "capacity_ah = 3,0", "not valid TOML.*line"),
        ("min_v = 10.0", "min_v = 15.0", "output: min_v .* below max_v"),
        ("min_v = 10.0\n", "", "min_v is missing"),
        ("min_v = 10.0\nmax_v = 14.5", "target_v = 48", "output.target_v: 6 full cells give 25.2"),
        ('"nca"', '"nmc"', 'profile: .*"nca" or "lfp"'),
        ("[output]", "format = 2\n[output]", "newer switchpack"),
        ("[output]", "[limits]\ntrip_high_v = 4.4\n[output]", "limits.trip_high_v: .*4.25 or less"),
        ("[output]", "[limits]\nmin_charge_c = -5\n[output]", "limits.min_charge_c: .*or more"),
        ("[output]", "[limits]\nempty_v = 2.0\n[output]", "trip_low_v .* below empty_v"),
        ("[output]", "[mock]\nload_a = 1\nload_w = 2\n[output]", "mock: has load_a and load_w"),
    ],
)
def test_a_bad_file_names_the_file_the_key_and_the_fix(old, new, message):
    with pytest.raises(InputError, match=f"^my.toml: .*{message}"):
        parse_pack(TEXT.replace(old, new), "my.toml")


def test_more_than_a_hundred_cells_are_refused():
    with pytest.raises(InputError, match=r"cell: .*at most 100"):
        make_pack([1.0] * 101)


def test_a_trip_level_that_the_shunt_cannot_see_is_refused():
    with pytest.raises(InputError, match=r"limits\.trip_a: .*shunts can measure"):
        make_pack(hardware={"shunt_ohm": 0.1}, limits={"trip_a": 4.0})


def test_the_mocks_truth_never_reaches_a_board():
    def boards(true_ah):
        pack = make_pack(
            cell=[{"capacity_ah": 2.0, "mock": {"capacity_ah": true_ah, "soc": true_ah / 2}}] * 4,
            mock={"load_a": true_ah},
        )
        return board_settings.module_files(pack, 1), board_settings.controller_files(pack)

    assert boards(1.0) == boards(1.5)


def test_a_board_refuses_settings_out_of_range():
    raw = board_settings.module_files(make_pack(), 1)[settings.FILE]
    with pytest.raises(ValueError, match="trip_high_mv"):
        settings.load(raw.replace(b'"trip_high_mv":4250', b'"trip_high_mv":42500'))
