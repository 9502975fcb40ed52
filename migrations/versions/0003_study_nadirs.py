"""The nadir of a study's scenario, to filter and sort by."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("study_results", sa.Column("nadir_deviation_hz", sa.Double))
