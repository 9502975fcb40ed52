"""The `freqdiv` command."""

import argparse
import sys
from collections.abc import Sequence

from api.cli import arguments as analyses
from api.cli import serve
from api.cli.failure import Failure
from engine import __version__

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="freqdiv", description="Frequency at every bus and branch of a grid."
    )
    parser.add_argument("--version", action="version", version=f"freqdiv {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    serve.add_commands(commands)
    analyses.add_commands(commands)
    options = parser.parse_args(arguments)
    try:
        options.run(options)
    except Failure as failure:
        from api.cli.terminal import Terminal

        Terminal().error(str(failure))
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
