"""PgBouncer and nginx, each on a free loopback port for the time of a test."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import make_url

from tests.support.reference import unavailable
from tests.support.service import POSTGRESQL_URL, free_port, wait_until

_POOLER = """\
[databases]
* = host={host} port={port} user={user} {password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {listen}
unix_socket_dir =
auth_type = any
pool_mode = transaction
server_round_robin = 1
default_pool_size = 4
"""
_PROXY = """\
daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {{}}
http {{
    access_log off;
    {folders}
    server {{
        listen 127.0.0.1:{listen};
        location / {{ return 404; }}
        location {prefix}/ {{ proxy_pass {target}; proxy_set_header Host $http_host; }}
    }}
}}
"""


@contextmanager
def pgbouncer():
    """The URL of the tests' PostgreSQL server through a pooler in transaction mode."""
    if not POSTGRESQL_URL:
        unavailable("needs a PostgreSQL server, named in FREQDIV_TEST_POSTGRESQL_URL")
    url, port, is_root = make_url(POSTGRESQL_URL), free_port(), os.getuid() == 0
    # It will not run as root, and over a socket the server admits only the role named like the account.
    user = "postgres" if is_root and not url.host else url.username
    config = _POOLER.format(
        host=url.host or url.query["host"],
        port=url.port or 5432,
        user=user,
        password=f"password={url.password}" if url.password else "",
        listen=port,
    )
    with _running("pgbouncer", ["--user=postgres"] * is_root, config, port):
        yield f"postgresql://{user}@127.0.0.1:{port}/{url.database}"


@contextmanager
def nginx(prefix, target):
    """Its URL. It takes the prefix off if `target` ends with a slash."""
    port, kinds = free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    folders = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
    config = _PROXY.format(folders=folders, listen=port, prefix=prefix, target=target)
    with _running("nginx", ["-p", ".", "-c"], config, port):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def _running(name, flags, config, port):
    if not (program := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        unavailable(f"needs {name}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        (path := Path(folder, "config")).write_text(config)
        with subprocess.Popen([program, *flags, path], cwd=folder, stderr=subprocess.DEVNULL) as process:
            try:
                wait_until(lambda: process.poll() is not None or _listens(port), f"{name} to start")
                assert process.poll() is None, f"{name} exited at start"
                yield
            finally:
                process.kill()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
