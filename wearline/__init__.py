"""Wearline's numerical core. `solve(request)` answers the same requests as the service."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from wearline.errors import InvalidRequest, SolveError, Stopped, WearlineError
from wearline.version import VERSION as __version__

if TYPE_CHECKING:
    from wearline.job import Sources
    from wearline.runtime import Runtime

__all__ = ["InvalidRequest", "SolveError", "Stopped", "WearlineError", "__version__", "solve"]


def solve(request: dict[str, Any], *, sources: Sources | None = None, runtime: Runtime | None = None) -> dict[str, Any]:
    """Check a request, solve it in this process, and return the result as plain JSON data.

    `sources` resolves the ids of models and tables. `runtime` sets the threads, and can follow or stop the work.
    Raises `InvalidRequest` for a wrong request, and `SolveError` for a fault that shows only while solving.
    """
    # Imported late so that `import wearline` stays quick.
    from wearline.analyses.kinds import check_request, run_job
    from wearline.runtime import Runtime

    return run_job(check_request(request, sources), runtime or Runtime())
