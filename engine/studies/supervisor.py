"""The service's part in running studies: it holds their leases, and keeps a process for them while it does.

Dask lives in that process, so it costs nothing while no study runs and never competes for the service's GIL.
"""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from typing import IO, Any

from engine.errors import Unavailable
from engine.limits import Limits
from engine.store.database import Database
from engine.store.study_leases import LEASE_S, Leases
from schemas.problems import Fault

_log = logging.getLogger("freqdiv.studies")
_POLL_S = LEASE_S / 5
_KEPT_IDLE_S = 60
_STOP_S = 2
# Each worker has one core.
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_RUNNER_DIED = Fault(
    code="runner_restarted",
    message="The process that runs studies ended unexpectedly, and is being started again.",
    remedy="If this lasts, see the service's log.",
)


class Supervisor:
    def __init__(
        self, database: Database, limits: Limits, scheduler: str | None, workers: int | None
    ) -> None:
        self._leases = Leases(database)
        self._settings = {
            "database_url": database.url.render_as_string(hide_password=False),
            "holder": self._leases.holder,
            "limits": asdict(limits),
            "scheduler": scheduler,
            "workers": workers,
        }
        self._runner: _RunnerProcess | None = None
        self._needed_until = 0.0
        self._woken, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._watch, name="freqdiv-studies", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Looks for studies now rather than at the next poll."""
        self._woken.set()

    def stop(self) -> None:
        """Does not wait for a database that hangs: leases run out, and the runner ends with this process."""
        self._stopping = True
        self._woken.set()
        self._thread.join(2 * _STOP_S)

    def _watch(self) -> None:
        while not self._stopping:
            self._woken.clear()
            try:
                self._poll()
            except Unavailable:
                pass  # the store has logged it
            except Exception:
                _log.exception("cannot run studies")
            if not self._stopping:
                self._woken.wait(_POLL_S)
        if self._runner is not None:
            self._runner.stop()
            with suppress(Unavailable):
                self._leases.release()

    def _poll(self) -> None:
        if has_work := self._leases.take():
            self._needed_until = time.monotonic() + _KEPT_IDLE_S
        if (runner := self._runner) and (runner.has_ended or time.monotonic() > self._needed_until):
            self._runner = None
            runner.stop()
            if has_work:
                _log.warning("the process that runs studies ended, and is started again")
                self._leases.report(_RUNNER_DIED)
        if has_work and self._runner is None and not self._stopping:
            self._runner = _RunnerProcess(self._settings)


class _RunnerProcess:
    def __init__(self, settings: dict[str, Any]) -> None:
        # It imports from where this process does, and not from whatever the current folder holds.
        path = os.pathsep.join(filter(None, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "engine.studies"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the service to handle
        )
        assert self._process.stdin is not None
        self._input, self._stopped = self._process.stdin, False
        threading.Thread(target=self._relay_log, args=(self._process.stdout,), daemon=True).start()
        # Not as arguments, which would show the database's password to every user of the host.
        with suppress(OSError):
            self._input.write(json.dumps(settings).encode() + b"\n")
            self._input.flush()

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def stop(self) -> None:
        """There is nothing to save: what it has not stored is solved again."""
        self._stopped = True
        with suppress(OSError):
            self._input.close()
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_STOP_S)

    def _relay_log(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                if line.strip() and not self._stopped:
                    _log.warning("%s", line.decode(errors="replace").rstrip())
