"""Stored fleets."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, ForeignKey, Index, Text

revision = "0002"
down_revision = "0001"


def _fleet_id(**options: bool) -> Column[str]:
    return Column("fleet_id", Text, ForeignKey("fleets.id", ondelete="CASCADE"), **options)  # type: ignore[arg-type]


def upgrade() -> None:
    op.create_table(
        "fleets",
        Column("id", Text, primary_key=True),
        Column("project", Text, nullable=False),
        Column("name_digest", Text, nullable=False),
        Column("name", Text, nullable=False),
        Column("settings", Text, nullable=False),
        Column("model", Text, nullable=False),
        Column("version", BigInteger, nullable=False),
        Column("settings_version", BigInteger, nullable=False),
        Column("asset_count", BigInteger, nullable=False),
        Column("observation_count", BigInteger, nullable=False),
        Column("assessed_at", Double, nullable=False),
        Column("created_at", Double, nullable=False),
        Column("updated_at", Double, nullable=False),
        Index("fleets_by_name", "project", "name_digest", unique=True),
    )
    op.create_table(
        "fleet_assets",
        _fleet_id(primary_key=True),
        Column("tag", Text, primary_key=True),
        Column("cells", Text, nullable=False),
        Column("version", BigInteger, nullable=False),
    )
    op.create_table(
        "fleet_observations",
        _fleet_id(primary_key=True),
        Column("tag", Text, primary_key=True),
        Column("time", Double, primary_key=True),
        Column("process", Text, primary_key=True),
        Column("state", Text),
        Column("value", Double),
        Column("sd", Double),
        Column("renewed", Boolean, nullable=False),
    )
    op.create_table(
        "fleet_assessments",
        _fleet_id(primary_key=True),
        Column("tag", Text, primary_key=True),
        Column("job_id", Text, nullable=False),
        Column("version", BigInteger, nullable=False),
        Column("entry", Text, nullable=False),
    )
    op.create_table(
        "fleet_jobs",
        Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        Column("fleet_id", Text, nullable=False),
        Column("version", BigInteger, nullable=False),
    )
