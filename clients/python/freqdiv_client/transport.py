"""The one way to the service: encodes a request, waits while the service is busy, and reads the reply."""

import io
import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import IO, Any, TypeAlias
from urllib.parse import quote

import httpx
import numpy as np
import pandas as pd

from freqdiv_client.errors import Fault, Problem, Unreachable, warn
from freqdiv_client.replies import Reply, from_json, from_npz

File: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | pd.DataFrame
Files: TypeAlias = File | Sequence[File]

_NPZ = "application/x-npz"
_CONNECT_S = 10
_SHORTEST_WAIT_S = 0.1
_USUAL_WAIT_S = 2.0


class Transport:
    def __init__(self, url: str, key: str | None, timeout_s: float, retry_s: float, **http: Any) -> None:
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        self._retry_s = retry_s
        self.http = httpx.Client(
            base_url=url.rstrip("/").removesuffix("/v1"),
            headers=headers | dict(http.pop("headers", {})),
            timeout=httpx.Timeout(timeout_s, connect=_CONNECT_S),
            **http,
        )

    def call(self, route: str, id: str = "", body: Mapping[str, Any] | None = None, **more: Any) -> Reply:
        """Asks for binary arrays, which a route without arrays answers with JSON."""
        response = self.send(route, id, body, accept=f"{_NPZ}, application/json;q=0.5", **more)
        try:
            is_npz = response.headers.get("Content-Type", "").startswith(_NPZ)
            reply = (from_npz if is_npz else from_json)(response.content or b"{}")
        except ValueError:
            raise self._foreign(response) from None
        return reply

    def result(self, route: str, id: str = "", body: Mapping[str, Any] | None = None, **more: Any) -> Reply:
        """The same, and issues the reply's warnings."""
        reply = self.call(route, id, body, **more)
        for notice in reply.get("warnings", ()):
            warn(notice.code, notice.message, list(notice.get("ids", ())))
        return reply

    def send(
        self,
        route: str,
        id: str = "",
        body: Mapping[str, Any] | None = None,
        *,
        accept: str,
        files: Mapping[str, Files | None] | None = None,
        query: Mapping[str, Any] | None = None,
    ) -> httpx.Response:
        """`route` is as in `GET /v1/states/{}`. With `files`, the body goes beside them as `options`."""
        method, path = route.split(" ")
        content: dict[str, Any] = {}
        headers = {"Accept": accept}
        if files is not None:
            content = {"files": list(_parts(files)), "data": {"options": _json(body or {})}}
        elif body is not None:
            content["content"], headers["Content-Type"] = _encoded(body)
        request = self.http.build_request(
            method, path.format(quote(id, safe="")), params=_given(query or {}), headers=headers, **content
        )
        deadline = time.monotonic() + self._retry_s
        while (response := self._attempt(request)).status_code in (429, 503):
            if time.monotonic() + (wait_s := _retry_after_s(response)) > deadline:
                break
            time.sleep(wait_s)
        if response.is_success:
            return response
        try:
            problem = response.json()
            faults = [Fault(*map(each.get, Fault._fields)) for each in problem["errors"]]
            raise Problem(response.status_code, problem["code"], faults)
        except (ValueError, LookupError, TypeError, AttributeError):
            raise self._foreign(response) from None

    def _attempt(self, request: httpx.Request) -> httpx.Response:
        try:
            try:
                return self.http.send(request)
            except (httpx.ReadError, httpx.RemoteProtocolError):
                # The service closed an idle connection. Every request is safe to repeat.
                return self.http.send(request)
        except httpx.TransportError as error:
            remedy = "Check the address, or start the service with `freqdiv serve`."
            if isinstance(error, httpx.ReadTimeout):
                remedy = "Raise the client's `timeout_s`."
            raise Unreachable(f"No answer from '{self._address}' ({error}). {remedy}") from error

    def _foreign(self, response: httpx.Response) -> Unreachable:
        status = f"{response.status_code} {response.reason_phrase}"
        return Unreachable(f"'{self._address}' answered {status}, but not as freqdiv. Check the address.")

    @property
    def _address(self) -> httpx.URL:
        return self.http.base_url.copy_with(userinfo=b"")


def _retry_after_s(response: httpx.Response) -> float:
    text = response.headers.get("Retry-After", "")
    try:
        is_seconds = text.replace(".", "").isdigit()
        seconds = float(text) if is_seconds else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return _USUAL_WAIT_S
    return max(seconds, _SHORTEST_WAIT_S)


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _parts(files: Mapping[str, Files | None]) -> Iterator[tuple[str, tuple[str, bytes]]]:
    for field, given in _given(files).items():
        for file in given if isinstance(given, list | tuple) else [given]:
            if isinstance(file, pd.DataFrame):
                yield field, (f"{field}.csv", _csv(file))
            elif isinstance(file, str | os.PathLike) and (folder := Path(file).expanduser()).is_dir():
                yield from _parts({field: sorted(filter(Path.is_file, folder.glob("[!.]*")))})
            elif isinstance(file, str | os.PathLike):
                yield field, (Path(file).name, Path(file).expanduser().read_bytes())
            else:
                name = Path(str(getattr(file, "name", field))).name
                yield field, (name, file if isinstance(file, bytes) else file.read())


def _csv(table: pd.DataFrame) -> bytes:
    """Column levels are joined by dots. An index without a name is the time, unless it only counts."""
    if table.columns.nlevels > 1:
        table = table.set_axis([".".join(map(str, each)) for each in table.columns], axis=1)
    is_unnamed = table.index.names == [None]
    if is_unnamed and pd.api.types.is_integer_dtype(table.index):
        return table.to_csv(index=False).encode()
    return table.to_csv(index_label="time" if is_unnamed else None).encode()


def _encoded(body: Mapping[str, Any]) -> tuple[bytes, str]:
    """Signals go as binary arrays. That format has no lists of objects, so a body with one is JSON."""
    arrays = dict(_arrays(body)) if "signals" in body else {}
    if arrays and all(each.dtype != object for each in arrays.values()):
        np.savez(buffer := io.BytesIO(), **arrays)
        return buffer.getvalue(), _NPZ
    return _json(body).encode(), "application/json"


def _arrays(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in _given(fields).items():
        if isinstance(value, Mapping | pd.DataFrame):
            yield from _arrays(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", np.asarray(value.tolist() if _is_text(value) else value)


def _is_text(value: Any) -> bool:
    return isinstance(value, pd.Index | pd.Series) and not pd.api.types.is_numeric_dtype(value)


def _json(body: Mapping[str, Any]) -> str:
    return json.dumps(_plain(body))


def _plain(value: Any) -> Any:
    """A missing sample is null. NaN elsewhere is left for the service to refuse by name."""
    if isinstance(value, Mapping | pd.DataFrame):
        # In a name map, null has a meaning.
        return {str(name): each if name == "names" else _plain(each) for name, each in _given(value).items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | set | range):
        return [None if isinstance(each, float) and each != each else _plain(each) for each in value]
    return str(value) if isinstance(value, pd.Timestamp) else value
