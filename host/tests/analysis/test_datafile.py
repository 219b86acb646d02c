"""Measured files, as cyclers, spreadsheets and switchpack itself save them."""

import pytest

from packs import make_pack
from switchpack import InputError, Log, simulate
from switchpack.analysis.datafile import MAX_BYTES, read_series
from switchpack.cli.data_options import read_data
from switchpack.mock.loads import load_for

# Every file below holds these three rows.
TIME_S, CURRENT_A, VOLTAGE_V = [0, 10, 20], [0, 1.5, -0.5], [3.7, 3.65, 3.72]
OWN = "time_s,current_a,voltage_v\n0,0,3.7\n10,1.5,3.65\n20,-0.5,3.72\n"
SAME = {
    "own": OWN,
    "bdf": "Test Time / s,Voltage / V,Current / A\n0,3.7,0\n10,3.65,-1.5\n20,3.72,0.5",
    "bdf names": "test_time_second,voltage_volt,current_ampere\n0,3.7,0\n10,3.65,-1.5\n20,3.72,.5",
    "spreadsheet": "sep=;\nZelle 7, März;;\n;;\nZeit [s];Strom [mA];Spannung [mV]\n0;0;3.700,0\n"
    ";;\n10;-1.500,0;3.650,0\n20;500,0;3.720,0\nMittel;1;2\n",
    "quoted commas": 'time_s,current_a,voltage_v\n0,0,"3,7"\n10,"1,5","3,65"\n20,"-0,5","3,72"',
    "units row": "Time\tI\tU\nms\tmA\tV\n0\t0\t3.7\n10000\t1500\t3.65\n20000\t\u2212500\t3.72",
    "spaces": "# time_s  current_a  voltage_v\n 0   0   3.7\n10  1.5  3.65\n20 -0.5  3.72\n",
    "dates": "Timestamp,Current (A),Voltage\n03/04/2025 11:59:50 PM,0,3.7\n"
    "03/05/2025 12:00:00 AM,1.5,3.65\n03/05/2025 12:00:10 AM,-0.5,3.72",
    "iso dates": "Date Time,Current (A),Voltage (V)\n2025-03-04T10:00:00Z,0,3.7\n"
    "2025-03-04T11:00:10+01:00,1.5,3.65\n2025-03-04T10:00:20Z,-0.5,3.72",
    "old arbin": "Data_Point,Test_Time,Step_Time,Step_Index,Cycle_Index,Current,Voltage\n"
    "1,0,0,1,1,0,3.7\n2,10,0,2,1,-1.5,3.65\n3,20,0,3,1,0.5,3.72",
    "biologic": "EC-Lab ASCII FILE\nNb header lines : 4\n\nmode\ttime/s\tEwe/V\t<I>/mA\t\n"
    "3\t0,0E+000\t3,7E+000\t0\n1\t1,0E+001\t3,65E+000\t-1,5E+003\n1\t2,0E+001\t3,72E+000\t5E+002",
    "digatron": "Current,3\n\0\nStep,Status,Prog Time,Step Time,Voltage,Current,\n,,,,[V],[A],\n"
    "1,PAU,00:00:00.0,00:00:00.0,3.7,0,\n2,DCH,00:00:10.0,00:00:00.0,3.65,-1.5,\n"
    "3,CHA,00:00:20.0,00:00:00.0,3.72,0.5,",
    "unsigned neware": "DataPoint,Step Type,Time,Total Time,Current(mA),Voltage(V)\n"
    "1,Rest,0:00:00,0:00:00,0,3.7,x\n2,CC DChg,0:00:00,0:00:10,1500,3.65,x\n"
    "3,CC Chg,0:00:00,0:00:20,500,3.72,x",
    "layered neware": "Cycle Index,Chg. Cap.(Ah)\n,Step Index,Step Type,Step Time\n"
    ",,DataPoint,Time,Total Time,Current(A),Voltage(V)\n1,0.5\n,1,Rest,0:00:10,9,9,9\n"
    ",,1,0:00:00,0:00:00,0,3.7\n,2,CC DChg,0:00:10,9,9,9\n,,2,0:00:00,0:00:10,-1.5,3.65\n"
    ",,3,0:00:00,0:00:20,0.5,3.72",
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_series(tmp_path / "a.csv", **options)

    return read


def assert_usual(series):
    assert series.time_s == pytest.approx(TIME_S)
    assert series.current_a == pytest.approx(CURRENT_A)
    assert series.voltage_v == pytest.approx(VOLTAGE_V)


@pytest.mark.parametrize("kind", SAME)
def test_every_format_gives_the_same_rows(read, kind):
    assert_usual(read(SAME[kind]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
def test_any_encoding_keeps_the_temperature(read, encoding):
    series = read("time_s;current_a;Temp (°F)\r\n0;1;32\r\n1;1;77\r\n", encoding)
    assert series.temperature_c == pytest.approx([0, 25])


def test_chinese_headings_are_read_from_their_code_page(read):
    assert_usual(read(OWN.replace("time_s,current_a,voltage_v", "时间(s),电流(A),电压(V)"), "gbk"))


def test_columns_are_chosen_by_heading_or_number(read):
    rows = "0,0,3700\n10,1500,3650\n20,-500,3720"
    named = {"time": "a:s", "current": "b:mA", "voltage": "c:mV"}
    assert_usual(read(f"a,b,c\n{rows}", columns=named))
    assert_usual(read(rows, columns={"time": "1:s", "current": "2:mA", "voltage": "3:mV"}))


def test_blanks_are_skipped_or_filled_and_always_noted(read):
    text = "time_s,current_a,voltage_v,temperature_c,ah\n0,1,4,20,\n1,,4,,\n2,1,,#N/A,\n4,1,3,24,\n"
    series = read(text)
    assert (series.time_s, series.temperature_c, series.ah) == ([0, 2, 4], [20, 22, 24], None)
    assert "skipped 1 row with a blank value (line 3)" in series.notes
    assert "interpolated 1 blank temperature value" in series.notes
    assert read(text, need=("voltage_v",)).time_s == [0, 4]


def test_a_last_line_that_was_cut_is_not_trusted(read):
    series = read(OWN + "30,1")
    assert_usual(series)
    assert "cut short" in series.notes[0]


def test_counters_that_restart_give_one_net_count(read):
    head = "Test Time / s,Current / A,Charging Capacity / Ah,Discharging Capacity / Ah\n"
    rows = "0,-1,0,0\n3600,-1,0,1\n7200,1,1,0\n10800,-1,0,1"
    assert read(head + rows).ah == [0, 1, 0, 1]


def test_a_count_without_a_sign_is_left_out(read):
    series = read("time_s,current_a,Capacity (Ah)\n0,1,1\n9,1,2\n18,-1,3\n27,-1,4")
    assert series.ah is None
    assert "left out the ah" in series.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time_s,current_a\n", "no rows"),
        ("time_s,current_a\n0,1", "two complete rows"),
        ("Time (s),Current (A)\n0,1\n1,2", "--sign discharge-positive"),
        (OWN.replace("1.5", "-1.5").replace("-0.5", "0.5"), "voltage moves as if.*--sign"),
        ("Time (s),Current\n0,1\n1,2", 'no unit.*--column "current=Current:A"'),
        ("Time (s),Current (kA)\n0,1\n1,2", "is in 'ka'"),
        ("Time (s),Current (A),I (mA)\n0,1,1\n1,2,2", "column 2 .* or column 3 .*--column"),
        ("time_s,load\n0,1\n1,2", "no current column among 'time_s', 'load'"),
        ("time_s,current_a\n0,1\n2,1\n1,1", "line 4: time runs backwards"),
        ("time_s,current_a\n0,1\n1,inf\n2,1", "line 3: the current 'inf'"),
        ("time_s,current_a\n0,1,5\n1,1,5", "line 2: has 3 values"),
        ('time_s,current_a\n0,1\n1,"2\n2,1', "line 3: .*quotation mark"),
        ("time_s;current_a\n0;1,5\n1;1.5", "line 3: the current '1.5'"),
        ("time_s\tcurrent_ma\n0\t1,500\n1\t950", "thousands separator"),
        ("time_s,current_a\n10:00,1\n10:01,1", "hours and minutes"),
        ("PK\3\4", "workbook"),
        ("\1\2a," * 50, "is not text"),
        pytest.param("a," * 600, "500 columns", id="wide"),
    ],
)
def test_doubt_and_damage_are_refused_with_the_fix(read, text, message):
    with pytest.raises(InputError, match=rf"a\.csv: .*{message}"):
        read(text)


def test_a_stated_sign_wins_but_is_questioned(read):
    series = read(OWN, sign="charge-positive")
    assert series.current_a == [0, -1.5, 0.5]
    assert "but the voltage says discharge-positive" in series.notes[0]


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_series(tmp_path / "big.csv")


def test_a_log_gives_one_cell_or_the_output(tmp_path):
    path = tmp_path / "run.db"
    simulate(make_pack(), hours=0.005, log=path)
    with Log(path) as log:
        last = list(log.samples())[-1]
    series = read_series(path, need=("voltage_v",), cell=2)
    assert series.current_a[-1] == last.cells[1].current_a
    assert series.voltage_v[-1] == last.cells[1].voltage_v
    assert series.time_s[-1] - series.time_s[-2] == pytest.approx(1.0, abs=0.05)
    assert read_series(path).current_a[-1] == last.output.current_a
    for cell in (None, 0, 7):
        with pytest.raises(InputError, match="--cell"):
            read_series(path, need=("voltage_v",), cell=cell)


def test_a_load_file_names_its_own_keys(tmp_path):
    (tmp_path / "a.csv").write_text("Time (s);Last\n0;-1500\n1;-1500\n")
    mock = {"load_file": str(tmp_path / "a.csv")}
    with pytest.raises(InputError, match=r"load_columns = \{ current = "):
        load_for(make_pack(mock=mock))
    mock["load_columns"] = {"current": "Last:mA"}
    with pytest.raises(InputError, match='load_sign = "charge-positive"'):
        load_for(make_pack(mock=mock))
    assert load_for(make_pack(mock=mock | {"load_sign": "charge-positive"})).mean_a == 1.5


def test_commands_print_the_notes_on_stderr(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(SAME["bdf"])
    assert read_data(tmp_path / "a.csv", ["voltage=none"], None, None).voltage_v is None
    printed = capsys.readouterr()
    assert not printed.out and "Battery Data Format" in printed.err


@pytest.mark.parametrize(
    ("name", "rows", "last"),
    [
        ("arbin_mits_sample.csv", 13, (301.214, -2.650138, 3.599601, -0.00038)),
        ("biologic_btlab_CA1.txt", 976, (97.424, 0.899905, 3.490725, 0.021848)),
        ("digatron_lg_hg2_551_Cap_1C.csv", 397, (11538.204, 0.0, 3.07158, 2.72639)),
        ("neware_flat_uio.csv", 1465, (76260.0, 0.000249, 0.1833, 0.002284)),
    ],
)
def test_reads_a_real_export(data_dir, name, rows, last):
    series = read_series(data_dir / "exports" / name, need=("voltage_v", "ah"))
    columns = (series.time_s, series.current_a, series.voltage_v, series.ah)
    assert len(series.time_s) == rows
    assert [column[-1] for column in columns] == pytest.approx(last, rel=1e-6, abs=1e-6)
