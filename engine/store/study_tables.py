"""The tables of studies. Every binary column holds JSON compressed with zlib; docs/studies.md says which."""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
    Text,
)

from engine.store.tables import COUNTED, metadata

studies = Table(
    "studies",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("created_us", BigInteger, nullable=False),
    Column("size_bytes", BigInteger, nullable=False),  # with its scenarios and results
    Column("state_id", String(64), ForeignKey("states.id", ondelete="CASCADE"), nullable=False),
    Column("name", Text),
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
    info=COUNTED,
)

study_scenarios = Table(
    "study_scenarios",
    metadata,
    Column("study_id", String(64), ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("scenario_id", Text, nullable=False),
    Column("document", LargeBinary, nullable=False),
)

# The key is what stores each scenario once. The numbers repeat those of `head`, to filter and sort by.
study_results = Table(
    "study_results",
    metadata,
    Column("study_id", String(64), ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("scenario_id", Text, nullable=False),
    Column("status", String(32), nullable=False),
    Column("slack_mw", Double),
    Column("inertia_mws", Double),
    Column("worst_rocof_hz_s", Double),
    Column("coi_rocof_hz_s", Double),
    Column("max_error_bound", Double),
    Column("head", LargeBinary, nullable=False),
    Column("document", LargeBinary),  # null for a failed scenario
)
