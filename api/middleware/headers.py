"""Bounds a request's headers. The HTTP parser alone would keep any amount, before a key is checked."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from api.problems import problem_response
from engine.errors import TooLarge

_MOST_BYTES = 64 << 10


class BoundedHeaders(HttpToolsProtocol):
    """For uvicorn's `http`. It counts whole reads from the socket, so the last may pass the limit."""

    _pending_bytes = 0

    def data_received(self, data: bytes) -> None:
        self._pending_bytes += len(data)
        super().data_received(data)
        if self._pending_bytes > _MOST_BYTES and not self.transport.is_closing():
            message = f"The address and headers exceed the limit of {_MOST_BYTES:,} bytes."
            body = problem_response(TooLarge.of("headers_too_large", message, "Send less in them."), 431).body
            self.transport.write(
                b"HTTP/1.1 431 Request Header Fields Too Large\r\ncontent-type: application/problem+json\r\n"
                b"content-length: %d\r\nconnection: close\r\n\r\n%b" % (len(body), bytes(body))
            )
            self.transport.close()

    def on_headers_complete(self) -> None:
        self._pending_bytes = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._pending_bytes = 0
        super().on_body(body)
