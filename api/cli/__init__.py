"""The `freqdiv` command."""

import argparse
from collections.abc import Sequence

from api.cli import serve
from engine import __version__


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="freqdiv", description="Frequency at every bus and branch of a grid."
    )
    parser.add_argument("--version", action="version", version=f"freqdiv {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    serve.add_commands(commands)
    options = parser.parse_args(arguments)
    options.run(options)
