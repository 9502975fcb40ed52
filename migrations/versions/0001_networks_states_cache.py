"""Networks, states and the matrix cache."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _record_columns() -> list[sa.Column[Any]]:
    return [
        sa.Column("id", sa.String(64), primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("created_us", sa.BigInteger, nullable=False),
        sa.Column("size_bytes", sa.BigInteger, nullable=False),
    ]


def _owner(name: str, table: str, nullable: bool = False) -> sa.Column[str]:
    return sa.Column(name, sa.String(64), sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), nullable=nullable)


def upgrade() -> None:
    op.create_table(
        "networks",
        *_record_columns(),
        sa.Column("name", sa.Text),
        sa.Column("bus_count", sa.Integer, nullable=False),
        sa.Column("branch_count", sa.Integer, nullable=False),
        sa.Column("generator_count", sa.Integer, nullable=False),
        sa.Column("document", sa.LargeBinary, nullable=False),
    )
    op.create_index("networks_by_tenant", "networks", ["tenant", "created_us", "id", "size_bytes"])
    op.create_table(
        "states",
        *_record_columns(),
        _owner("network_id", "networks"),
        sa.Column("topology_id", sa.String(64), nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("max_mismatch_mva", sa.Double, nullable=False),
        sa.Column("warnings", sa.LargeBinary, nullable=False),
        sa.Column("document", sa.LargeBinary, nullable=False),
    )
    op.create_index("states_by_network", "states", ["network_id", "created_us", "id"])
    op.create_index("states_by_tenant", "states", ["tenant", "size_bytes"])
    op.create_table(
        "cache_blocks",
        sa.Column("key", sa.String(64), primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        _owner("network_id", "networks"),
        _owner("state_id", "states", nullable=True),
        sa.Column("used_us", sa.BigInteger, nullable=False),
        sa.Column("size_bytes", sa.BigInteger, nullable=False),
        sa.Column("checksum", sa.BigInteger, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_index("cache_blocks_by_use", "cache_blocks", ["used_us", "size_bytes"])
    op.create_index("cache_blocks_by_network", "cache_blocks", ["network_id"])
    op.create_index("cache_blocks_by_state", "cache_blocks", ["state_id"])
