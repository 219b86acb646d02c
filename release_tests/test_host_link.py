"""Today's host and controller understand the lines that a release's sent."""

import json
import socket
import threading
from contextlib import contextmanager, suppress
from itertools import islice

import pytest

from release_tests.compare import keys_of, losses
from release_tests.internals import MockPack
from release_tests.lines import decode_line, encode_line, timeless
from switchpack import Event, Pack, Sample, load_pack

PACKS = ["plain", "bank", "ac"]


def bodies(lines, wanted):
    """By sequence number, the last of each."""
    messages = map(decode_line, lines)
    return {number: json.loads(body) for number, kind, body in messages if kind == wanted}


def answers(requests, lines):
    """For each request, its name and its reply."""
    replies = bodies(lines, "R")
    return {f"{n} {asked['do']}": replies[n] for n, asked in requests.items() if n in replies}


@pytest.mark.parametrize("name", PACKS)
def test_the_controller_carries_out_the_releases_requests(release, name):
    recording, mock = release.read(f"traffic/link-{name}"), MockPack(load_pack(release.pack(name)))
    for time_s, line in recording["requests"]:
        mock.run_until(time_s)
        mock.line.write(line.encode())
    lines = []
    while arrived := mock.line.read(0):
        lines.append(arrived[1])

    requests = bodies([line.encode() for _, line in recording["requests"]], "Q")
    then = answers(requests, [line.encode() for line in recording["lines"]])
    now = answers(requests, lines)
    assert not losses(*({key: keys_of(r) for key, r in each.items()} for each in (then, now)))
    assert [key for key in then if then[key].get("error") != now[key].get("error")] == []
    told = [(event["kind"], event["name"]) for event in bodies(lines, "E").values()]
    assert {(event["kind"], event["name"]) for event in recording["events"]} <= set(told)


@contextmanager
def recorded_controller(recording):
    """Serves the recorded lines on a loopback port of its own, and gives the URL."""
    lines = [line.encode() for line in recording["lines"]]
    hello = next(reply for reply in bodies(lines, "R").values() if "link" in reply)
    samples = b"".join(line + b"\n" for line in lines if decode_line(line)[1] == "S")
    events = list(bodies(lines, "E").values())

    def serve(server):
        with suppress(OSError), server.accept()[0] as client, client.makefile("rb") as stream:
            for line in filter(bytes.strip, stream):
                number, _, body = decode_line(line)
                request, reply = json.loads(body), {"error": "unknown_command"}
                if request["do"] == "hello":
                    reply = hello
                elif request["do"] == "events":
                    reply = {"events": [e for e in events if e["number"] > request["after"]]}
                client.sendall(encode_line(number, "R", json.dumps(reply).encode()))
                if request["do"] == "hello":
                    client.sendall(samples)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=(server,), daemon=True).start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.parametrize("name", PACKS)
def test_the_client_reads_the_releases_samples_and_events(release, name):
    recording = release.read(f"traffic/link-{name}")
    count = len(recording["samples"]) + len(recording["events"])
    with recorded_controller(recording) as url, Pack.connect(url, timeout_s=60) as pack:
        about = {key: getattr(pack, key) for key in recording["about"]}
        records = list(islice((r for r in pack.records(10) if type(r) in (Sample, Event)), count))

    assert about == recording["about"]
    for key, kind in (("samples", Sample), ("events", Event)):
        assert not losses(recording[key], [timeless(r) for r in records if type(r) is kind])
