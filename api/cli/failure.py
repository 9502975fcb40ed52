"""How a command gives up."""


class Failure(Exception):
    """The message is printed, and the exit status is 1."""
