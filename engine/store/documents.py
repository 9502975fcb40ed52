"""The stored form of a model: JSON without default values, compressed with zlib. And ids made from it."""

import hashlib
import re
import zlib
from typing import Any, TypeVar

import orjson
from pydantic import BaseModel, RootModel

from engine.budget import reserve
from schemas.faults import TRUSTED
from schemas.problems import Notice

M = TypeVar("M", bound=BaseModel)
Notices = RootModel[list[Notice]]
_BYTES_PER_JSON_BYTE = 20  # as models
_ID = re.compile(r"[a-z]+_[0-9a-f]{32}")


def canonical(model: BaseModel) -> bytes:
    """Leaving defaults out keeps an id the same when a later release adds a field."""
    return model.model_dump_json(exclude_defaults=True).encode()


def pack(json: bytes) -> bytes:
    return zlib.compress(json, 1)


def unpack(kind: type[M], document: bytes) -> M:
    """zlib's checksum keeps a damaged document from being read as another."""
    json = zlib.decompress(document)
    reserve(f"stored {kind.__name__}", len(json) * _BYTES_PER_JSON_BYTE)
    return kind.model_validate_json(json, context=TRUSTED)


def unpack_values(document: bytes) -> Any:
    return orjson.loads(zlib.decompress(document))


def content_id(prefix: str, tenant: str, *parts: bytes | str) -> str:
    """Differs between tenants, so an id says nothing of what another tenant holds."""
    digest = hashlib.sha256()
    for part in (prefix, tenant, *parts):
        data = part.encode() if isinstance(part, str) else part
        digest.update(len(data).to_bytes(8, "little"))
        digest.update(data)
    return f"{prefix}_{digest.hexdigest()[:32]}"


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None
