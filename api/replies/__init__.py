"""Replies as JSON, NPZ, MATLAB, CSV or Parquet."""

from api.replies.negotiation import ENCODED, NPZ, Encoder, immutable_reply
from api.replies.tables import Table

__all__ = ["ENCODED", "NPZ", "Encoder", "Table", "immutable_reply"]
