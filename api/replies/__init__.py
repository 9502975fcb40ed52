"""Replies as JSON, NPZ, MATLAB, CSV or Parquet."""

from api.replies.encoder import ENCODED, NPZ, Encoder, immutable_reply
from api.replies.tables import Table

__all__ = ["ENCODED", "NPZ", "Encoder", "Table", "immutable_reply"]
