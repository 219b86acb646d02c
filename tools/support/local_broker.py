"""A Mosquitto of one's own on a free loopback port, and a subscriber, for tests and benchmarks."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

HOST = "127.0.0.1"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


def until(condition: Callable[[], object], patience_s: float = 60) -> None:
    deadline_s = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError("gave up waiting")
        time.sleep(0.02)


class LocalBroker:
    def __init__(self, folder: Path, *settings: str) -> None:
        with socket.create_server((HOST, 0)) as probe:
            self.port: int = probe.getsockname()[1]
        self.url = f"mqtt://{HOST}:{self.port}"
        self._file = folder / f"mosquitto-{self.port}.conf"
        own = (f"user {getpass.getuser()}", f"listener {self.port} {HOST}", "allow_anonymous true")
        kept = [line for line in own if line.split()[0] not in [s.split()[0] for s in settings]]
        self._file.write_text("\n".join([*kept, *settings, ""]))
        self.start()

    def start(self) -> None:
        assert MOSQUITTO
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file], stderr=subprocess.DEVNULL)
        until(self._listening)

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()

    def _listening(self) -> bool:
        if self._process.poll() is not None:
            raise RuntimeError(f"Mosquitto ended. Run it with -c {self._file} to see why.")
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class Subscriber:
    """Hears every topic. Its session lasts, so the broker keeps what comes while it is away."""

    def __init__(self, broker: LocalBroker) -> None:
        from paho.mqtt import client, enums

        self.heard: list[tuple[str, bytes]] = []
        subscribed: list[object] = []
        self._client = client.Client(
            enums.CallbackAPIVersion.VERSION2, f"subscriber{id(self)}", clean_session=False
        )
        self._client.on_connect = self._subscribe
        self._client.on_subscribe = lambda *_: subscribed.append(True)
        self._client.on_message = lambda _, __, m: self.heard.append((m.topic, bytes(m.payload)))
        self._client.connect(HOST, broker.port)
        self._client.loop_start()
        until(lambda: subscribed)

    def payloads(self, topic: str) -> list[bytes]:
        return [payload for heard, payload in list(self.heard) if heard == topic]

    def objects(self, topic: str) -> list[Any]:
        return [json.loads(payload) for payload in self.payloads(topic)]

    def _subscribe(self, *arguments: object) -> None:
        self._client.subscribe("#", qos=1)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
