"""An OpenID Connect issuer on loopback, with what a service needs of one: discovery and public keys."""

import json
import ssl
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa

AUDIENCE = "freqdiv"


def new_key(algorithm):
    if algorithm == "RS256":
        return rsa.generate_private_key(65537, 2048)
    return ec.generate_private_key(ec.SECP256R1())


class MockIssuer:
    def __init__(self, certificate=None):
        """With the PEM file of a certificate and its key, it serves https."""
        issuer = self
        self.keys = {"rsa": ("RS256", new_key("RS256")), "ec": ("ES256", new_key("ES256"))}
        self.failure = None  # a status and a body to answer with instead
        self.key_fetches = 0
        self.moved = {}  # from a path to its new address

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                if self.path in issuer.moved:
                    self.send_response(302)
                    self.send_header("Location", issuer.moved[self.path])
                    self.end_headers()
                    return
                status, body = issuer.failure or (
                    200,
                    json.dumps(issuer._document(self.path.partition("?")[0])),
                )
                self.send_response(status)
                self.end_headers()
                self.wfile.write(body.encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self._server.server_port}/realm"
        self.settings = {"oidc_issuer": self.url, "oidc_audience": AUDIENCE}

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def claims(self, **changes):
        """A change to None leaves the claim out."""
        claims = {"iss": self.url, "aud": AUDIENCE, "sub": "north", "exp": time.time() + 600} | changes
        return {name: value for name, value in claims.items() if value is not None}

    def token(self, key_id="rsa", **changes):
        algorithm, key = self.keys[key_id]
        return jwt.encode(
            self.claims(**changes), key, algorithm, {} if key_id.startswith("unnamed") else {"kid": key_id}
        )

    def _document(self, path):
        if path == "/realm/.well-known/openid-configuration":
            return {"issuer": self.url, "jwks_uri": f"{self.url}/keys"}
        assert path == "/realm/keys"
        self.key_fetches += 1
        return {
            "keys": [
                jwt.get_algorithm_by_name(algorithm).to_jwk(key.public_key(), as_dict=True)
                | ({} if name.startswith("unnamed") else {"kid": name})
                for name, (algorithm, key) in self.keys.items()
            ]
        }
