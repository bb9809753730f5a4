"""The errors that the service adds to the core's, and how any error becomes an RFC 9457 problem."""

from typing import Any

from wearline.errors import InvalidRequest, SolveError, WearlineError, quote

PROBLEM_TYPE = "urn:wearline:problem:"


class ServiceError(WearlineError):
    status = 500
    retry_after: int | None = None


class SetupError(ServiceError):
    code, title = "bad-setup", "The service cannot run as it is set up"


class InternalError(ServiceError):
    code, title = "internal-error", "Wearline has a fault"


class Unauthorized(ServiceError):
    status, code, title = 401, "unauthorized", "A valid key is needed"


class Forbidden(ServiceError):
    status, code, title = 403, "forbidden", "This is not allowed"


class NotFound(ServiceError):
    status, code, title = 404, "not-found", "There is no such thing"

    @classmethod
    def of(cls, what: str, given_id: str) -> "NotFound":
        return cls(f"No {what} has the id {quote(given_id)}. GET /v1/{what}s lists those that exist.")


class MethodNotAllowed(ServiceError):
    status, code, title = 405, "method-not-allowed", "The route does not take this method"


class BodyIncomplete(ServiceError):
    status, code, title = 408, "body-incomplete", "The body did not arrive"


class Conflict(ServiceError):
    status, code, title = 409, "conflict", "The job's status does not allow this"


class TooLarge(ServiceError):
    status, code, title = 413, "too-large", "The body is too large"


class UnsupportedMedia(ServiceError):
    status, code, title = 415, "unsupported-media-type", "The Content-Type is not supported"


class QueueFull(ServiceError):
    status, code, title = 429, "queue-full", "The queue is full"
    retry_after = 5


class Unavailable(ServiceError):
    status, code, title = 503, "unavailable", "The service is not available just now"
    retry_after = 2


class StorageFull(ServiceError):
    status, code, title = 507, "storage-full", "The disk is full"
    retry_after = 60

    @classmethod
    def of(cls, what: str) -> "StorageFull":
        return cls(
            f"The disk that holds {what} is full or cannot be written. What was stored before is intact. "
            "Free some space there, then try again."
        )


class WorkerLost(ServiceError):
    code, title = "worker-lost", "The job's worker died at every attempt"


def problem_of(error: WearlineError) -> dict[str, Any]:
    status = 422 if isinstance(error, InvalidRequest | SolveError) else getattr(error, "status", 500)
    problem = {"type": PROBLEM_TYPE + error.code, "title": error.title, "status": status, "detail": error.detail}
    if error.flaws or status == 422:
        problem["errors"] = [flaw._asdict() for flaw in error.flaws]
    return problem
