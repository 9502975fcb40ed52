"""A service in its own process, and the standard library's client, which adds little time of its own."""

import http.client
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
import orjson
from support import case_documents

from tests.support.service import serving_process


class Connection:
    def __init__(self, port: int) -> None:
        self.port = port
        self._http = http.client.HTTPConnection("127.0.0.1", port, timeout=300)

    def call(
        self, path: str, body: bytes | None = None, media_type: str = "application/json", status: int = 200
    ) -> bytes:
        """The whole reply's bytes."""
        if body is None:
            self._http.request("GET", path)
        else:
            self._http.request("POST", path, body, {"Content-Type": media_type})
        response = self._http.getresponse()
        reply = response.read()
        assert response.status == status, reply[:500]
        return reply

    def store(self, name: str) -> tuple[str, list[str]]:
        """The path of a case's state, and the ids of its buses."""
        network, state = case_documents(name)
        network_id = orjson.loads(self.call("/v1/networks", orjson.dumps(network), status=201))["id"]
        created = self.call(f"/v1/networks/{network_id}/states", orjson.dumps(state), status=201)
        return f"/v1/states/{orjson.loads(created)['id']}", [bus["id"] for bus in network["buses"]]


@contextmanager
def service() -> Iterator[httpx.Client]:
    """A client of `freqdiv serve` with its default settings and an empty SQLite database."""
    with tempfile.TemporaryDirectory() as folder, serving_process(f"sqlite:///{folder}/db") as client:
        yield client
