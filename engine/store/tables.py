"""The tables as they are after the last migration. Times are microseconds since 1970, UTC.

Every binary column but the cache's holds JSON compressed with zlib; docs/studies.md says which a study has.
"""

from typing import Any

from sqlalchemy import Column, ForeignKey, Index, MetaData, Table
from sqlalchemy.types import BigInteger, Double, Integer, LargeBinary, String, Text

metadata = MetaData()


def _of_tenants(name: str, *parts: Any) -> Table:
    return Table(
        name,
        metadata,
        Column("id", String(64), primary_key=True),
        Column("tenant", Text, nullable=False),
        Column("created_us", BigInteger, nullable=False),
        Column("size_bytes", BigInteger, nullable=False),  # a study's includes its scenarios and results
        Column("name", Text),
        *parts,
    )


def _per_scenario(name: str, *parts: Any) -> Table:
    """The key is what stores each scenario once."""
    return Table(
        name,
        metadata,
        Column("study_id", String(64), ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True),
        Column("position", Integer, primary_key=True),
        Column("scenario_id", Text, nullable=False),
        *parts,
    )


networks = _of_tenants(
    "networks",
    Column("bus_count", Integer, nullable=False),
    Column("branch_count", Integer, nullable=False),
    Column("generator_count", Integer, nullable=False),
    Column("document", LargeBinary, nullable=False),
    Index("networks_by_tenant", "tenant", "created_us", "id", "size_bytes"),
)

states = _of_tenants(
    "states",
    Column("network_id", String(64), ForeignKey("networks.id", ondelete="CASCADE"), nullable=False),
    Column("topology_id", String(64), nullable=False),
    Column("max_mismatch_mva", Double, nullable=False),
    Column("warnings", LargeBinary, nullable=False),
    Column("document", LargeBinary, nullable=False),
    Index("states_by_network", "network_id", "created_us", "id"),
    Index("states_by_tenant", "tenant", "size_bytes"),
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

studies = _of_tenants(
    "studies",
    Column("state_id", String(64), ForeignKey("states.id", ondelete="CASCADE"), nullable=False),
    Column("kind", String(32), nullable=False),
    Column("status", String(32), nullable=False),
    Column("scenario_count", Integer, nullable=False),
    Column("succeeded_count", Integer, nullable=False),
    Column("failed_count", Integer, nullable=False),
    Column("started_us", BigInteger),
    Column("finished_us", BigInteger),
    Column("error", Text),  # a Fault as JSON
    Column("holder", Text),  # the process that runs it, until `lease_end_us`
    Column("lease_end_us", BigInteger, nullable=False),
    Column("options", LargeBinary, nullable=False),
    Column("warnings", LargeBinary, nullable=False),
    Column("summary", LargeBinary),
    Index("studies_by_tenant", "tenant", "created_us", "id"),
    Index("studies_by_state", "state_id"),
    Index("studies_by_status", "status", "created_us"),
)

study_scenarios = _per_scenario("study_scenarios", Column("document", LargeBinary, nullable=False))

# The numbers repeat those of `head`, to filter and sort by.
study_results = _per_scenario(
    "study_results",
    Column("status", String(32), nullable=False),
    Column("slack_mw", Double),
    Column("inertia_mws", Double),
    Column("worst_rocof_hz_s", Double),
    Column("coi_rocof_hz_s", Double),
    Column("max_error_bound", Double),
    Column("head", LargeBinary, nullable=False),
    Column("document", LargeBinary),  # null for a failed scenario
    Column("nadir_deviation_hz", Double),
)

# Their `size_bytes` count towards the tenant's storage limit.
COUNTED = (networks, states, studies)
