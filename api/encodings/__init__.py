"""Replies as JSON, NPZ, MATLAB, CSV or Parquet."""

from api.encodings.negotiation import ENCODED, NPZ, Encoder, immutable_reply
from api.encodings.tables import Table

__all__ = ["ENCODED", "NPZ", "Encoder", "Table", "immutable_reply"]
