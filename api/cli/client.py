"""The commands' one way to the engine: the HTTP API, of a named service or of a private one."""

import io
import json
import os
import secrets
import socket
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from api.cli.failure import Failure

_CONNECT_S = 10
_MOST_FAULTS = 20


@dataclass(frozen=True)
class Call:
    """A GET without a body. With `files`, the body goes beside them as the form's `options`."""

    path: str
    body: Mapping[str, Any] | None = None
    files: Mapping[str, bytes | tuple[str, bytes]] = field(default_factory=dict)
    query: Mapping[str, Any] = field(default_factory=dict)


class Client:
    def __init__(self, http: httpx.Client) -> None:
        self._http = http

    def json(self, call: Call) -> Any:
        with self._reply(call) as reply:
            return json.loads(reply.read())

    def arrays(self, call: Call) -> dict[str, Any]:
        """By dotted key."""
        with self._reply(call, format="npz") as reply, np.load(io.BytesIO(reply.read())) as arrays:
            return dict(arrays)

    def save(self, call: Call, target: Path) -> None:
        """In the format that the file's ending names. A failure leaves an existing file as it was."""
        partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
        try:
            with self._reply(call, format=target.suffix[1:].lower()) as reply, partial.open("xb") as file:
                file.writelines(reply.iter_bytes())
            partial.replace(target)
        except OSError as error:
            raise Failure(f"Cannot write {target}: {error.strerror}.") from None
        finally:
            partial.unlink(missing_ok=True)

    @contextmanager
    def _reply(self, call: Call, **query: str) -> Iterator[httpx.Response]:
        content: dict[str, Any] = {}
        if call.files:
            content = {"files": call.files, "data": {"options": json.dumps(call.body)}}
        elif call.body is not None:
            content = {"content": json.dumps(call.body), "headers": {"Content-Type": "application/json"}}
        method = "POST" if content else "GET"
        try:
            with self._http.stream(method, call.path, params={**call.query, **query}, **content) as reply:
                if not reply.is_success:
                    raise Failure(_problem_text(reply))
                yield reply
        except httpx.HTTPError as error:
            raise Failure(f"No answer from {self._http.base_url.copy_with(userinfo=b'')}: {error}") from None
        except ValueError:
            raise Failure("The reply is not freqdiv's. Check --url.") from None


def _problem_text(reply: httpx.Response) -> str:
    try:
        faults = json.loads(reply.read())["errors"]
        lines = [f"{fault['message']} {fault['remedy']}" for fault in faults[:_MOST_FAULTS]]
    except (ValueError, LookupError, TypeError):
        return f"The server answered {reply.status_code} {reply.reason_phrase}. Check --url."
    if len(faults) > _MOST_FAULTS:
        lines.append(f"There are {len(faults) - _MOST_FAULTS} more faults.")
    if reply.status_code == httpx.codes.UNAUTHORIZED:
        lines.append("This command takes the key from FREQDIV_CLIENT_KEY.")
    return "\n".join(lines)


@contextmanager
def connect(url: str | None) -> Iterator[Client]:
    if url is None:
        key = secrets.token_hex()
        with _private_service(key) as address, _http(address, key, trust_env=False) as http:
            yield Client(http)
    else:
        with _http(url, os.environ.get("FREQDIV_CLIENT_KEY", "").strip()) as http:
            yield Client(http)


def _http(url: str, key: str, trust_env: bool = True) -> httpx.Client:
    if not (key.isascii() and key.isprintable()):
        raise Failure("FREQDIV_CLIENT_KEY holds characters that no key has.")
    try:
        return httpx.Client(
            base_url=url if "://" in url else f"http://{url}",
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(None, connect=_CONNECT_S),
            trust_env=trust_env,
        )
    except httpx.InvalidURL as error:
        raise Failure(f"--url is no URL: {error}") from None


@contextmanager
def _private_service(key: str) -> Iterator[str]:
    """In a thread, on a database that is deleted afterwards. The key keeps the machine's other users out."""
    import uvicorn
    from pydantic import SecretStr

    from api.app import create_app
    from api.cli.serve import read_settings

    with (
        tempfile.TemporaryDirectory(prefix="freqdiv-") as folder,
        socket.socket(proto=socket.IPPROTO_TCP) as port,
    ):
        own = {
            "database_url": SecretStr(f"sqlite:///{Path(folder, 'freqdiv.sqlite3')}"),
            "api_keys": SecretStr(f"local:{key}"),
            "oidc_issuer": None,
            "cache_bytes": 0,
        }
        app = create_app(read_settings().model_copy(update=own))
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", timeout_graceful_shutdown=1))
        port.bind(("127.0.0.1", 0))
        thread = threading.Thread(target=server.run, args=([port],), daemon=True)
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise Failure("The engine did not start.")
                time.sleep(0.01)
            yield f"http://127.0.0.1:{port.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()
