"""The tables. A change here needs a migration. Times are seconds since 1970, by the database's clock."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

QUEUED, RUNNING, SUCCEEDED, FAILED, CANCELLED = STATUSES = ("queued", "running", "succeeded", "failed", "cancelled")
UNFINISHED, ENDED = STATUSES[:2], STATUSES[2:]
DEFAULT_PROJECT = "default"

metadata = MetaData()

# One row. Its id keeps this database's messages apart from those of others on the same broker.
installation = Table("installation", metadata, Column("id", Text, primary_key=True))

jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("project", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False, default=0.0),
    # Users' text is kept as ASCII JSON, since PostgreSQL's text cannot hold every character.
    Column("labels", Text, nullable=False),
    Column("error", Text),
    Column("request_id", Text),
    Column("idempotency_digest", Text),
    Column("request_digest", Text),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("attempts", Integer, nullable=False, default=0),
    # Attempts that ended with the loss of their worker. Giving way to other jobs is not one.
    Column("losses", Integer, nullable=False, default=0),
    Column("run_seconds", Double, nullable=False, default=0.0),
    Column("is_long", Boolean, nullable=False, default=False),
    # The lease. `holder` is new at every claim, and guards every write that a worker makes.
    Column("holder", Text),
    Column("worker", Text),
    Column("lease_until", Double),
    # When the job last had parts that other workers could take.
    Column("shared_at", Double),
    Column("offered_at", Double, nullable=False, default=0.0),
    Column("offers", Integer, nullable=False, default=0),
    Index("jobs_by_project", "project", "created_at", "id"),
    Index("jobs_by_status", "status", "project", "created_at", "id"),
    Index("jobs_by_kind", "project", "kind", "created_at", "id"),
    Index("jobs_by_end", "finished_at"),
    Index("jobs_by_idempotency", "idempotency_digest", unique=True),
)

# Two rows for each label: a digest of its name, and one of its name and value.
job_labels = Table(
    "job_labels",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("digest", Text, primary_key=True),
    Index("job_labels_by_digest", "digest", "job_id"),
)

# Models, datasets and estimates.
assets = Table(
    "assets",
    metadata,
    Column("id", Text, primary_key=True),
    Column("project", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("summary", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    # Set while the job input is hidden: during its upload, and after its deletion for as long as jobs use it.
    Column("purge_after", Double),
    Index("assets_by_project", "project", "kind", "created_at", "id"),
    Index("assets_by_purge", "purge_after"),
)

job_assets = Table(
    "job_assets",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("asset_id", Text, ForeignKey("assets.id"), primary_key=True),
    Index("job_assets_by_asset", "asset_id"),
)

# The bytes of requests, results and job inputs, in chunks so that no process need hold a whole one.
contents = Table(
    "contents",
    metadata,
    Column("owner_id", Text, primary_key=True),
    Column("role", Text, primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("is_last", Boolean, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# Parts of unfinished jobs: leased while `holder` is set, finished once `data` is.
parts = Table(
    "parts",
    metadata,
    Column("job_id", Text, primary_key=True),
    Column("batch", Text, primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("holder", Text),
    Column("lease_until", Double),
    Column("data", LargeBinary),
    Index("parts_by_holder", "holder"),
)

# What analyses keep for later jobs of the same project. Any of it may be dropped.
memos = Table(
    "memos",
    metadata,
    Column("project", Text, primary_key=True),
    Column("digest", Text, primary_key=True),
    Column("created_at", Double, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# Rows are never deleted: that one exists is what makes keys required.
keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("project", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("read_only", Boolean, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
    Index("api_keys_by_digest", "digest", unique=True),
)

# Workers that are warm and listening.
workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("seen_at", Double, nullable=False),
)

# Names, tags, states and paths of processes are ASCII JSON here, as labels are.
fleets = Table(
    "fleets",
    metadata,
    Column("id", Text, primary_key=True),
    Column("project", Text, nullable=False),
    Column("name_digest", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("settings", Text, nullable=False),
    # A copy, since a stored model that the settings name may be deleted.
    Column("model", Text, nullable=False),
    # Counts the changes to the fleet. Every other version is one of its values.
    Column("version", BigInteger, nullable=False),
    Column("settings_version", BigInteger, nullable=False),
    Column("asset_count", BigInteger, nullable=False),
    Column("observation_count", BigInteger, nullable=False),
    # When the job that gave the present assessments was submitted.
    Column("assessed_at", Double, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("updated_at", Double, nullable=False),
    Index("fleets_by_name", "project", "name_digest", unique=True),
)


def _of_fleet(name: str, *columns: Column[Any]) -> Table:
    owner = Column("fleet_id", Text, ForeignKey("fleets.id", ondelete="CASCADE"), primary_key=True)
    return Table(name, metadata, owner, Column("tag", Text, primary_key=True), *columns)


# An asset's version is that of the last change to it or to its observations.
fleet_assets = _of_fleet(
    "fleet_assets", Column("cells", Text, nullable=False), Column("version", BigInteger, nullable=False)
)
fleet_observations = _of_fleet(
    "fleet_observations",
    Column("time", Double, primary_key=True),
    Column("process", Text, primary_key=True),
    Column("state", Text),
    Column("value", Double),
    Column("sd", Double),
    Column("renewed", Boolean, nullable=False),
)
# Each asset's latest, with the version that it rests on. It outlives its job.
fleet_assessments = _of_fleet(
    "fleet_assessments",
    Column("job_id", Text, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("entry", Text, nullable=False),
)
# The jobs whose results become a fleet's assessments, if the fleet is still there.
fleet_jobs = Table(
    "fleet_jobs",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("fleet_id", Text, nullable=False),
    Column("version", BigInteger, nullable=False),
)
