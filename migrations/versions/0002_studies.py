"""Studies, their scenarios and their results."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _scenario_columns() -> list[sa.Column[Any]]:
    return [
        sa.Column(
            "study_id", sa.String(64), sa.ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("scenario_id", sa.Text, nullable=False),
    ]


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column("id", sa.String(64), primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("created_us", sa.BigInteger, nullable=False),
        sa.Column("size_bytes", sa.BigInteger, nullable=False),
        sa.Column("state_id", sa.String(64), sa.ForeignKey("states.id", ondelete="CASCADE"), nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("kind", sa.String(32), nullable=False),
        sa.Column("status", sa.String(32), nullable=False),
        sa.Column("scenario_count", sa.Integer, nullable=False),
        sa.Column("succeeded_count", sa.Integer, nullable=False),
        sa.Column("failed_count", sa.Integer, nullable=False),
        sa.Column("started_us", sa.BigInteger),
        sa.Column("finished_us", sa.BigInteger),
        sa.Column("error", sa.Text),
        sa.Column("holder", sa.Text),
        sa.Column("lease_end_us", sa.BigInteger, nullable=False),
        sa.Column("options", sa.LargeBinary, nullable=False),
        sa.Column("warnings", sa.LargeBinary, nullable=False),
        sa.Column("summary", sa.LargeBinary),
    )
    op.create_index("studies_by_tenant", "studies", ["tenant", "created_us", "id"])
    op.create_index("studies_by_state", "studies", ["state_id"])
    op.create_index("studies_by_status", "studies", ["status", "created_us"])
    op.create_table(
        "study_scenarios", *_scenario_columns(), sa.Column("document", sa.LargeBinary, nullable=False)
    )
    op.create_table(
        "study_results",
        *_scenario_columns(),
        sa.Column("status", sa.String(32), nullable=False),
        sa.Column("slack_mw", sa.Double),
        sa.Column("inertia_mws", sa.Double),
        sa.Column("worst_rocof_hz_s", sa.Double),
        sa.Column("coi_rocof_hz_s", sa.Double),
        sa.Column("max_error_bound", sa.Double),
        sa.Column("head", sa.LargeBinary, nullable=False),
        sa.Column("document", sa.LargeBinary),
    )
