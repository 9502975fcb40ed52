"""Whether the service is up."""

from typing import Literal

from schemas.base import Model


class Health(Model):
    status: Literal["ok"]
    version: str
    """Of freqdiv."""
