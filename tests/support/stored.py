"""Short ways to put jobs straight into a store."""

import secrets

from app.store import jobs
from app.store.queue import leases


def queue_job(database, project="default", labels=None, kind="reliability", max_queued=10**6, **rest):
    return jobs.submit(database, jobs.Submission(project, kind, labels or {}, b"{}", **rest), max_queued)[0]["id"]


def new_lease(job_id, seconds=60):
    return leases.Lease(job_id, secrets.token_hex(8), seconds)


def claim_job(database, job_id, seconds=60, worker="worker", is_long=False):
    """A lease on the job, or None. One of negative length has expired."""
    lease = new_lease(job_id, seconds)
    return lease if leases.claim(database, lease, worker, is_long) else None
