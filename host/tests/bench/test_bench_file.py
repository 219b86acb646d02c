"""Bench files, and the path to real instruments: pyvisa-py, on sockets that the test serves."""

import socketserver
import threading
from importlib import resources

import pytest

from packs import connect
from switchpack import InputError
from switchpack.bench import InstrumentError, load_bench, open_bench
from switchpack.mock.i2c import BusioAdapter

LIMITS = "[limits]\nmax_v = 15\nmax_discharge_a = 3\nmax_charge_a = 1.2\nmax_w = 29\n"


@pytest.fixture
def bench_file(tmp_path):
    def load(text):
        (tmp_path / "bench.toml").write_text(text)
        return load_bench(tmp_path / "bench.toml")

    return load


@pytest.fixture
def listen():
    """Serves `handle`, a function from command to reply. Returns the bench file's lines for it."""
    servers = []

    def start(handle):
        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                for line in self.rfile:
                    if (reply := handle(line.decode().strip())) is not None:
                        self.wfile.write(reply.encode() + b"\n")

        servers.append(server := socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        return f'resource = "TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"\n'

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_the_example_is_valid():
    file = load_bench(resources.files("switchpack.bench") / "example.toml")
    assert file.limits.max_w == 30 and [s.cell for s in file.meter.ina219] == [None, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "names nothing"),
        ("format = 2", "newer switchpack"),
        ('[load]\nresource = "x"', "limits: missing"),
        (LIMITS.replace("max_w", "max_watts"), "Did you mean max_w"),
        (LIMITS + '[load]\nresource = "x"\ncommands.set_power = "POW 5"', "has no {value}"),
        (LIMITS + '[load]\nresource = "x"\ncommands.off = ""', "commands.off"),
        (LIMITS + '[load]\nresource = "x"\ncommands.on = "A\\nB"', "one line"),
        ("[[meter.ina219]]\naddress = 0x40", "what it is wired to"),
        ("[[meter.ina219]]\ncell = 1\nadress = 0x40", "Did you mean address"),
        ("[[meter.ina219]]\ncell = 1\n[[meter.ina219]]\ncell = 2", "address 0x40 twice"),
        ('serials = ["e661"]', "16 hex digits"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(bench_file, text, cause):
    with pytest.raises(InputError, match=cause):
        bench_file(text)


def test_a_file_for_another_pack_is_refused(bench_file):
    with pytest.raises(InputError, match="cell 7, and this pack has 6"):
        open_bench(connect()[1], bench_file("[[meter.ina219]]\ncell = 7"))


def test_a_load_on_a_socket_with_a_command_of_the_users(bench_file, listen):
    world, pack = connect()
    load, heard = world.services.instruments.load, []
    resource = listen(lambda text: (heard.append(text), load.handle(text))[1])
    file = bench_file(f'{LIMITS}[load]\n{resource}commands.set_current = "CURR {{value}}"')
    with open_bench(pack, file) as bench:
        assert bench.supply is None and bench.meter is None
        with pytest.raises(InputError, match=r"at 14.5 V .* max_w = 29"):
            bench.load.set_current(2.1)
        bench.load.set_current(2)
        assert load.on and "CURR 2.000" in heard
        pack.set_output(10, 12)
        bench.load.set_current(2.4)
    assert not load.on


def test_a_siglent_supply_is_read_back_from_its_status_word(bench_file, listen):
    state = {"OUTPut CH2": "ON", "CH2:CURRent": "3.2"}

    def handle(text):
        if text == "SYSTem:STATus?":  # channel 1 is on throughout
            return "0x0034" if state["OUTPut CH2"] == "ON" else "0x0014"
        if text.endswith("?"):
            return (state | {"SYSTem:ERRor": "0 No Error"})[text[:-1]]
        state.update([text.split("," if "," in text else " ")])

    file = bench_file(f'{LIMITS}[supply]\n{listen(handle)}dialect = "siglent"\nchannel = 2')
    with open_bench(connect()[1], file) as bench:
        assert state["OUTPut CH2"] == "OFF"
        bench.supply.set(12, 1)
        assert state == {"OUTPut CH2": "ON", "CH2:CURRent": "1.000", "CH2:VOLTage": "12.000"}
    assert state["OUTPut CH2"] == "OFF"


@pytest.mark.parametrize(
    ("reply", "cause"), [(None, "did not answer"), ("what?", "which is not on or off")]
)
def test_a_supply_that_fails_on_opening_does_not_leave_the_load_on(
    bench_file, listen, reply, cause
):
    world, pack = connect()
    load = world.services.instruments.load
    load.on = True
    supply = listen(lambda text: reply if "?" in text else None)
    file = bench_file(f"{LIMITS}[supply]\n{supply}timeout_s = 0.5\n[load]\n{listen(load.handle)}")
    with pytest.raises(InstrumentError, match=f"supply .* {cause}"):
        open_bench(pack, file)
    assert not load.on


def test_the_meter_uses_the_files_shunt_and_gains(bench_file, monkeypatch):
    world, pack = connect()
    bus = BusioAdapter(world.services.instruments.meters[0])
    monkeypatch.setattr("switchpack.bench.assembly.blinka_i2c", lambda: bus)
    text = "[[meter.ina219]]\nterminals = true\nshunt_ohm = 0.005\ndivider = 2\n"
    with open_bench(pack, bench_file(text + "voltage_gain = 1.01\ncurrent_gain = 0.98")) as bench:
        pack.start()
        pack.wait(2)
        assert bench.meter.terminal_a() == pytest.approx(0.98, abs=0.003)
        assert bench.meter.terminal_v() == pytest.approx(1.01 * world.circuit.string_v, abs=0.005)
        with pytest.raises(InputError, match="no meter on cell 1"):
            bench.meter.cell_v(1)
