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
    """Check a request, solve it in this process, and return the result that the service would.

    Args:
        request: What `POST /v1/jobs` takes: a `kind`, and that kind's fields. A table may also be a path, or a
            pandas or Polars frame.
        sources: Resolves the ids of models and tables. Without it they must be written out in the request.
        runtime: Sets the number of threads, and can follow or stop the work. By default all cores are used.

    Returns:
        Plain JSON data: the kind's figures, `warnings`, which are worth reading, and `provenance`.

    Raises:
        InvalidRequest: The request is wrong. Each of its `flaws` has a JSON Pointer and the cure.
        SolveError: The model or the data has a fault that shows only while solving.
        Stopped: `runtime.stop()` was called.

    Example:
        >>> seal = {"kind": "multi_state", "states": ["tight", "leaking"], "failed": ["leaking"]}
        >>> seal["transitions"] = [{"from": "tight", "to": "leaking", "rate": 0.001}]
        >>> model = {"name": "Pump", "components": {"pump": {"processes": {"seal": seal}}}}
        >>> result = solve({"kind": "reliability", "model": model, "times": [1000]})
        >>> round(result["reliability"][0], 4)
        0.3679
    """
    # Imported late so that `import wearline` stays quick.
    from wearline.analyses.kinds import check_request, run_job, table_fields
    from wearline.local_tables import LocalTables
    from wearline.runtime import Runtime

    tables = LocalTables(request, table_fields(request), sources)
    return run_job(check_request(tables.request, tables), runtime or Runtime())
