"""Requests on a bare socket, for a test that sends them in parts."""

import http.client
import socket

import httpx


def send_head(port, path, length, **headers):
    """Sends a POST without its body, and returns the connection."""
    fields = {"Host": "127.0.0.1", "Content-Length": length, **headers}
    connection = socket.create_connection(("127.0.0.1", port), 60)
    lines = [f"POST {path} HTTP/1.1", *(f"{name}: {value}" for name, value in fields.items()), "", ""]
    connection.sendall("\r\n".join(lines).encode())
    return connection


def start_post(port, path, length, **headers):
    """The same, but returns once the service has let the request in and waits for its body."""
    connection = send_head(port, path, length, Expect="100-continue", **headers)
    assert connection.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    return connection


def read_reply(connection):
    with http.client.HTTPResponse(connection) as reply:
        reply.begin()
        return httpx.Response(reply.status, headers=reply.getheaders(), content=reply.read())
