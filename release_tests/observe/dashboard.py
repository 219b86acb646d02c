"""The dashboard's routes, and the keys of their answers."""

import json
import shutil
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from release_tests.compare import keys_of
from release_tests.release import Release
from switchpack import Dashboard, load_pack

_METRICS = ("soc", "voltage_v", "current_a", "temperature_c", "duty")
_COMMANDS: dict[str, dict[str, Any]] = {
    "target": {"min_v": 3.0, "max_v": 8.0},
    "stop": {},
    "clear": {},
    "start": {"charge": False},
    "inject": {"defect": "thermistor_open", "cell": 2},
    "mend": {"cell": 2},
}


def routes(release: Release, folder: Path) -> dict[str, Any]:
    found = {}
    with Dashboard.mock(load_pack(release.pack("plain")), speed=10) as board:
        found["GET /"] = _ask(board.url, "/")
        found["POST /api/ticket"] = _ask(board.one_time_url(), "/api/ticket", {})
        found["GET /api/state, no token"] = _ask(board.url.partition("#")[0], "/api/state")
        for name, body in _COMMANDS.items():
            found[f"POST /api/{name}"] = _ask(board.url, f"/api/{name}", body)
        found["GET /api/state"] = _ask(board.url, "/api/state")
        found["GET /api/history"] = _ask(board.url, "/api/history")
    for name in ("dc", "bank", "ac"):
        with Dashboard.log(shutil.copy(release.folder / "logs" / f"{name}.db", folder)) as board:
            found[f"GET /api/state, {name} log"] = _ask(board.url, "/api/state?at=1e10")
            for metric in _METRICS if name == "dc" else ():
                path = f"/api/history?metric={metric}"
                found[f"GET {path}, log"] = _ask(board.url, f"{path}&from=1.7e9&to=1700000100")
    return found


def _ask(url: str, path: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
    address = urlsplit(url)
    headers = {"Authorization": f"Bearer {address.fragment.partition('=')[2]}"}
    connection = HTTPConnection(address.netloc, timeout=60)
    try:
        if body is None:
            connection.request("GET", path, headers=headers)
        else:
            connection.request("POST", path, json.dumps(body), headers)
        answer = connection.getresponse()
        kind, data = answer.headers.get_content_type(), answer.read()
    finally:
        connection.close()
    keys = keys_of(json.loads(data)) if kind == "application/json" else {}
    return {"status": answer.status, "type": kind} | keys
