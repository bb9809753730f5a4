"""The first tables."""

import secrets

from alembic import op
from sqlalchemy import Boolean, Column, Double, ForeignKey, Index, Integer, LargeBinary, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    installation = op.create_table("installation", Column("id", Text, primary_key=True))

    op.create_table(
        "jobs",
        Column("id", Text, primary_key=True),
        Column("project", Text, nullable=False),
        Column("kind", Text, nullable=False),
        Column("status", Text, nullable=False),
        Column("progress", Double, nullable=False),
        Column("labels", Text, nullable=False),
        Column("error", Text),
        Column("request_id", Text),
        Column("idempotency_digest", Text),
        Column("request_digest", Text),
        Column("created_at", Double, nullable=False),
        Column("started_at", Double),
        Column("finished_at", Double),
        Column("attempts", Integer, nullable=False),
        Column("losses", Integer, nullable=False),
        Column("run_seconds", Double, nullable=False),
        Column("is_long", Boolean, nullable=False),
        Column("holder", Text),
        Column("worker", Text),
        Column("lease_until", Double),
        Column("shared_at", Double),
        Column("offered_at", Double, nullable=False),
        Column("offers", Integer, nullable=False),
        Index("jobs_by_project", "project", "created_at", "id"),
        Index("jobs_by_status", "status", "project", "created_at", "id"),
        Index("jobs_by_kind", "project", "kind", "created_at", "id"),
        Index("jobs_by_end", "finished_at"),
        Index("jobs_by_idempotency", "idempotency_digest", unique=True),
    )
    op.create_table(
        "job_labels",
        Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        Column("digest", Text, primary_key=True),
        Index("job_labels_by_digest", "digest", "job_id"),
    )
    op.create_table(
        "assets",
        Column("id", Text, primary_key=True),
        Column("project", Text, nullable=False),
        Column("kind", Text, nullable=False),
        Column("summary", Text, nullable=False),
        Column("created_at", Double, nullable=False),
        Column("purge_after", Double),
        Index("assets_by_project", "project", "kind", "created_at", "id"),
        Index("assets_by_purge", "purge_after"),
    )

    op.create_table(
        "job_assets",
        Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        Column("asset_id", Text, ForeignKey("assets.id"), primary_key=True),
        Index("job_assets_by_asset", "asset_id"),
    )
    op.create_table(
        "contents",
        Column("owner_id", Text, primary_key=True),
        Column("role", Text, primary_key=True),
        Column("position", Integer, primary_key=True, autoincrement=False),
        Column("is_last", Boolean, nullable=False),
        Column("data", LargeBinary, nullable=False),
    )
    op.create_table(
        "parts",
        Column("job_id", Text, primary_key=True),
        Column("batch", Text, primary_key=True),
        Column("position", Integer, primary_key=True, autoincrement=False),
        Column("holder", Text),
        Column("lease_until", Double),
        Column("data", LargeBinary),
        Index("parts_by_holder", "holder"),
    )
    op.create_table(
        "memos",
        Column("project", Text, primary_key=True),
        Column("digest", Text, primary_key=True),
        Column("created_at", Double, nullable=False),
        Column("data", LargeBinary, nullable=False),
    )
    op.create_table(
        "api_keys",
        Column("id", Text, primary_key=True),
        Column("name", Text, nullable=False),
        Column("project", Text, nullable=False),
        Column("digest", Text, nullable=False),
        Column("read_only", Boolean, nullable=False),
        Column("created_at", Double, nullable=False),
        Column("revoked_at", Double),
        Index("api_keys_by_digest", "digest", unique=True),
    )
    op.create_table(
        "workers",
        Column("id", Text, primary_key=True),
        Column("seen_at", Double, nullable=False),
    )
    op.bulk_insert(installation, [{"id": secrets.token_hex(8)}])
