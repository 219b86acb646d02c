"""MQTT topics and payloads, with Home Assistant's."""

import json
import shutil
from pathlib import Path
from typing import Any

from release_tests import broker
from release_tests.command import run, served
from release_tests.compare import keys_of
from release_tests.release import Release
from switchpack import Broker, Log, Publisher, connect_mock, load_pack

# Home Assistant keeps an entity's history only while these stay as they are.
_FIXED = (
    "unique_id",
    "state_topic",
    "availability_topic",
    "value_template",
    "device_class",
    "state_class",
    "unit_of_measurement",
)


def messages(release: Release, folder: Path) -> dict[str, Any]:
    with (
        broker.listening() as (url, heard),
        connect_mock(load_pack(release.pack("plain"))) as pack,
        Publisher(pack, Broker(url), name="shed") as publisher,
    ):
        for name in ("bank", "dc"):
            with Log(shutil.copy(release.folder / "logs" / f"{name}.db", folder)) as log:
                records: list[Any] = [*log.samples(), *log.events(), *log.gaps()]
                for record in records:
                    publisher.write(record)
        with pack.listen(publisher.write):
            pack.start()
    topics = sorted({message.topic for message in heard})
    found = {topic: _topic([m for m in heard if m.topic == topic]) for topic in topics}
    with broker.listening() as (url, _), served(release.pack("plain")) as mock:
        printed = run("publish", "--broker", url, "--port", mock["url"], "--duration", 0)
    return found | {"publish --json": keys_of(printed)}


def _topic(heard: list[broker.Message]) -> dict[str, Any]:
    last = heard[-1]
    found: dict[str, Any] = {"qos": last.qos, "retained": last.retained}
    if not last.payload.startswith(b"{"):
        return found | {"last": last.payload.decode()}
    payloads = [json.loads(message.payload) for message in heard]
    fixed = {key: value for key, value in payloads[-1].items() if key in (*_FIXED, "format")}
    return found | fixed | keys_of(*payloads)
