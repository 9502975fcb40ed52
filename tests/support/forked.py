"""`freqdiv serve` in a process that starts at once, because it is forked with its libraries loaded."""

import json
import multiprocessing
import os
import tempfile
from pathlib import Path

import httpx

from api.cli import main
from tests.support.service import environment, free_port, is_ready, wait_until

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.support.preloaded", __name__])


class Replica:
    """Can be started again on its port. Entering starts it, without waiting; leaving kills it."""

    def __init__(self, database_url, *flags, **settings):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=False)
        self._arguments = ["serve", "--port", str(self.port), *flags]
        self._variables = environment(database_url=database_url, **settings)
        self._folder = tempfile.TemporaryDirectory()
        self._output = Path(self._folder.name, "output")
        self._output.touch()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        self.client.close()
        self._folder.cleanup()

    def start(self):
        self.process = _FORKS.Process(target=_run, args=(self._arguments, self._variables, self._output))
        self.process.start()
        return self

    def ready(self):
        wait_until(lambda: not self.process.is_alive() or is_ready(self.client), "the service to start")
        assert self.process.is_alive(), self.output
        return self

    def kill(self):
        self.process.kill()
        self.process.join()

    def exit_code(self):
        self.process.join(120)
        return self.process.exitcode

    @property
    def output(self):
        return self._output.read_text()

    @property
    def log(self):
        return [json.loads(line) for line in self.output.splitlines()]


def _run(arguments, variables, output):
    os.environ.clear()
    os.environ.update(variables)
    file = os.open(output, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(file, 1)
    os.dup2(file, 2)
    main(arguments)
