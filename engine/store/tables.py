"""The tables as they are after the last migration. Times are microseconds since 1970, UTC."""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

metadata = MetaData()
# Marks a table whose `size_bytes` count towards its `tenant`'s storage limit.
COUNTED = {"counted": True}

networks = Table(
    "networks",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("created_us", BigInteger, nullable=False),
    Column("size_bytes", BigInteger, nullable=False),
    Column("name", Text),
    Column("bus_count", Integer, nullable=False),
    Column("branch_count", Integer, nullable=False),
    Column("generator_count", Integer, nullable=False),
    Column("document", LargeBinary, nullable=False),
    Index("networks_by_tenant", "tenant", "created_us", "id", "size_bytes"),
    info=COUNTED,
)

states = Table(
    "states",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("created_us", BigInteger, nullable=False),
    Column("size_bytes", BigInteger, nullable=False),
    Column("network_id", String(64), ForeignKey("networks.id", ondelete="CASCADE"), nullable=False),
    Column("topology_id", String(64), nullable=False),
    Column("name", Text),
    Column("max_mismatch_mva", Double, nullable=False),
    Column("warnings", LargeBinary, nullable=False),
    Column("document", LargeBinary, nullable=False),
    Index("states_by_network", "network_id", "created_us", "id"),
    Index("states_by_tenant", "tenant", "size_bytes"),
    info=COUNTED,
)

cache_blocks = Table(
    "cache_blocks",
    metadata,
    Column("key", String(64), primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("network_id", String(64), ForeignKey("networks.id", ondelete="CASCADE"), nullable=False),
    Column("state_id", String(64), ForeignKey("states.id", ondelete="CASCADE")),  # null for rows of D
    Column("used_us", BigInteger, nullable=False),
    Column("size_bytes", BigInteger, nullable=False),
    Column("checksum", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index("cache_blocks_by_use", "used_us", "size_bytes"),
    Index("cache_blocks_by_network", "network_id"),
    Index("cache_blocks_by_state", "state_id"),
)
