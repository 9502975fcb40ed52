"""The process that runs studies. Its supervisor writes a line of settings, and keeps the pipe open."""

import json
import os
import sys
import threading


def _exit_with_supervisor() -> None:
    """The pipe closes however the service ends. Dask's workers watch this process in the same way."""
    sys.stdin.buffer.read()
    os._exit(0)


def _main() -> None:
    settings = json.loads(sys.stdin.buffer.readline())
    threading.Thread(target=_exit_with_supervisor, daemon=True).start()

    from engine.limits import Limits
    from engine.studies.cluster import run_for_ever

    run_for_ever(**settings | {"limits": Limits(**settings["limits"])})


if __name__ == "__main__":
    _main()
