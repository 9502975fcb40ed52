"""Bounds a request's headers. The HTTP parser alone would keep any amount, before a key is checked."""

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from api.replies.problems import MEDIA_TYPE, Malformed, problem_response
from engine.errors import Refusal, TooLarge

_MOST_BYTES = 64 << 10


class BoundedHeaders(HttpToolsProtocol):
    """For uvicorn's `http`. It counts whole reads from the socket, so the last may pass the limit."""

    _pending_bytes = 0

    def data_received(self, data: bytes) -> None:
        self._pending_bytes += len(data)
        super().data_received(data)
        if self._pending_bytes > _MOST_BYTES and not self.transport.is_closing():
            message = f"The address and headers exceed the limit of {_MOST_BYTES:,} bytes."
            self._refuse(TooLarge.of("headers_too_large", message, "Send less in them."), 431)

    def send_400_response(self, msg: str) -> None:
        message = f"The request is not valid HTTP, or its address exceeds {_MOST_BYTES:,} bytes."
        self._refuse(Malformed.of("malformed_request", message, "Percent-encode the address."), 400)

    def _refuse(self, refusal: Refusal, status: int) -> None:
        body = bytes(problem_response(refusal, status).body)
        head = f"content-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\nconnection: close\r\n\r\n"
        self.transport.write(STATUS_LINE[status] + head.encode() + body)
        self.transport.close()

    def on_headers_complete(self) -> None:
        self._pending_bytes = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._pending_bytes = 0
        super().on_body(body)
