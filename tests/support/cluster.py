"""A PostgreSQL server and a small disk that a test may stop and fill, because they are its own."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.reference import unavailable
from tests.support.service import free_port


@contextmanager
def scratch_folder():
    """One that the `postgres` user can enter, unlike pytest's."""
    with tempfile.TemporaryDirectory(prefix="freqdiv-faults-") as name:
        Path(name).chmod(0o755)
        yield Path(name)


@contextmanager
def small_disk(megabytes):
    with scratch_folder() as folder:
        mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder]
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            unavailable("needs the right to mount a tmpfs")
        try:
            yield folder
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk, spare_bytes):
    """Returns the file whose deletion frees the space again."""
    assert disk.is_mount()
    ballast = disk / "ballast"
    with ballast.open("wb") as file:
        os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(disk).free - spare_bytes)
    return ballast


class Cluster:
    def __init__(self, folder):
        self._data, self._port = folder / "postgresql", free_port()
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        self.url = f"postgresql://freqdiv@127.0.0.1:{self._port}/postgres"

    def __enter__(self):
        self._data.mkdir()
        if self._user:
            shutil.chown(self._data, self._user)
        self._run("initdb", "-U", "freqdiv", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        self.start()
        return self

    def __exit__(self, *_):
        with suppress(subprocess.CalledProcessError):  # it is stopped already
            self.stop("immediate")

    def start(self):
        options = f"-p {self._port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "-w", "-o", options, "-l", os.devnull)

    def stop(self, mode):
        """`fast` is an orderly stop, `immediate` a crash."""
        self._run("pg_ctl", "stop", "-w", "-m", mode)

    def _run(self, program, *arguments):
        command = [postgresql_program(program), "-D", self._data, *arguments]
        subprocess.run(command, user=self._user, cwd="/", check=True, capture_output=True)


def postgresql_program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return shutil.which(name) or (debian[-1] if debian else unavailable(f"needs PostgreSQL's {name}"))
