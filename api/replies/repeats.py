"""Coefficient replies kept as they were sent. A state never changes, so neither does the answer."""

from collections.abc import Hashable

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

REPEATED_OPERATION = "get_coefficients"
_LARGEST_REQUEST_BYTES = 64 << 10
_OVERHEAD_BYTES = 2 << 10


class Repeat:
    def __init__(self, request: Request, body: memoryview) -> None:
        self._workspace = request.app.state.workspace.of(request.scope["tenant"])
        self._state_id = request.path_params["state_id"]
        headers = (request.headers.get(name, "").encode() for name in ("accept", "content-type"))
        asked = request.scope["query_string"], *headers, body
        self._asked_bytes = sum(map(len, asked))
        self._key: Hashable = None
        if self._asked_bytes <= _LARGEST_REQUEST_BYTES:
            self._key = "reply", self._workspace.tenant, self._state_id, *map(bytes, asked)

    async def earlier_reply(self) -> Response | None:
        workspace = self._workspace
        if self._key is None or (reply := workspace.memory.find(self._key)) is None:
            return None
        # Another process may have deleted the state. SQLite's readers never wait, and need no thread.
        if workspace.database.is_sqlite:
            workspace.states.get(self._state_id)
        else:
            await run_in_threadpool(workspace.states.get, self._state_id)
        body, headers = reply
        return Response(body, 200, headers)

    def keep(self, reply: Response, uses_transfer: bool) -> None:
        """A streamed reply has no `body`, and is not kept."""
        if self._key is not None and (body := getattr(reply, "body", None)):
            outcomes = {"x-cache": "hit", "x-cache-source": "memory"}
            outcomes["x-cache-transfer"] = "hit" if uses_transfer else "unused"
            size = len(body) + self._asked_bytes + _OVERHEAD_BYTES
            self._workspace.memory.keep(self._key, (body, {**reply.headers, **outcomes}), size)
