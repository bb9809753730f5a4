"""A client for a Wearline service.

It repeats a call only where that cannot do anything twice: a submission carries an idempotency key, and an upload
is sent again only if it is known not to have been stored.
"""

import json
import random
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx

from wearline.errors import Flaw, WearlineError

Json = dict[str, Any]

_UNFINISHED = ("queued", "running")
# The service answers the first two before it has done anything. The others come from a proxy, which cannot know.
_NOT_DONE, _MAYBE_DONE = (429, 503), (502, 504)
# An address that has never answered is more likely wrong than away.
_FIRST_PATIENCE_SECONDS = 1.5
_LONGEST_PAUSE_SECONDS = 5.0
# Every reply of the service has one of these.
_OUR_FIELDS = {"id", "provenance", "next", "unchanged", "stale"}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Unreachable(WearlineError):
    code, title = "unreachable", "The service does not answer"


class Refused(WearlineError):
    """The service answered with an RFC 9457 problem, which is `problem`."""

    def __init__(self, problem: Json) -> None:
        flaws = (Flaw(error["pointer"], error["detail"]) for error in problem.get("errors", ()))
        super().__init__(problem["detail"], flaws)
        self.problem = problem
        self.status: int = problem["status"]


class JobFailed(WearlineError):
    """The job, which is `job`, failed or was cancelled."""

    def __init__(self, job: Json) -> None:
        cause = Refused(job["error"]) if job["error"] else WearlineError(f"The job {job['id']} was {job['status']}.")
        super().__init__(cause.detail, cause.flaws)
        self.job = job


class Client:
    """A connection to a service. Wherever a method takes a job, it takes the job or its id.

    Args:
        url: The service's address.
        key: An API key, if the service has keys.
        patience: For how many seconds one call is repeated while the service is away or busy.
        transport: Replaces httpx's own, as for a client certificate.

    Raises:
        Refused: From any call that the service answers with a problem.
        Unreachable: From any call that gets no answer, or not Wearline's.

    Example:
        with Client("http://localhost:8000") as client:
            records = client.store_dataset("inspections.csv")
            fit = client.run({"kind": "estimation", "data": records["id"], "states": ["good", "worn", "leaking"]})
            print(client.run({"kind": "reliability", "model": fit["model"], "times": [1, 2, 3]})["reliability"])
    """

    def __init__(
        self, url: str, key: str | None = None, *, patience: float = 60, transport: httpx.BaseTransport | None = None
    ) -> None:
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host or (address.port or 0) > 65535:
            raise Unreachable("That is not the address of a service. Give one such as http://localhost:8000.")
        if key and not (key.isascii() and key.strip().isprintable()):
            raise WearlineError("The key holds characters that no key has. Copy it again.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self.patience = patience
        self._has_answered = False
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {key.strip()}"} if key else {},
            # Checking a large upload takes the service minutes.
            timeout=httpx.Timeout(960, connect=5),
            transport=transport,
            trust_env=address.host not in _LOOPBACK,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def run(self, request: Json, timeout: float | None = None) -> Json:
        """Submit the request, wait for its job, and return the result. Raises as `wait` does."""
        return self.result(self.wait(self.submit(request), timeout))

    def submit(self, request: Json, idempotency_key: str | None = None) -> Json:
        """Returns the job. Give a key of your own to get the same job even after your program restarts."""
        if idempotency_key and not (idempotency_key.isascii() and idempotency_key.isprintable()):
            raise WearlineError("An idempotency key may hold only printable ASCII characters. Use a UUID or a hash.")
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex, "Content-Type": "application/json"}
        return self._json("POST", "/v1/jobs", content=json.dumps(request, default=_plain), headers=headers)

    def job(self, job: Json | str) -> Json:
        """The job as it stands now, with its `status`, `progress` and `error`."""
        return self._json("GET", _path(job), timeout=30)

    def wait(self, job: Json | str, timeout: float | None = None, watch: Callable[[Json], None] | None = None) -> Json:
        """Return the job once it has succeeded. `watch` sees it about every second until then.

        Raises `JobFailed`, or `TimeoutError` after `timeout` seconds; the job then runs on.
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            began = time.monotonic()
            seconds = int(max(min(1 if watch else 20, deadline - began), 0))
            now = self._json("GET", _path(job), headers={"Prefer": f"wait={seconds}"}, timeout=seconds + 30)
            if watch:
                watch(now)
            if now["status"] == "succeeded":
                return now
            if now["status"] not in _UNFINISHED:
                raise JobFailed(now)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"The job {now['id']} is still {now['status']} after {timeout:g} s.")
            # In case a proxy drops the header that makes the service wait.
            time.sleep(max(began + 0.2 - time.monotonic(), 0))

    def cancel(self, job: Json | str) -> Json:
        """Ask the service to stop the job, and return the job."""
        return self._json("POST", _path(job, "/cancel"), timeout=30)

    def result(self, job: Json | str) -> Json:
        """The result of a job that has succeeded."""
        return self._json("GET", _path(job, "/result"))

    def report(self, job: Json | str) -> str:
        """The result as one HTML page that needs nothing else."""
        return self._send("GET", _path(job, "/report")).text

    def csv(self, job: Json | str, decimal: str = ".") -> bytes:
        """The result's main table as a file for a spreadsheet whose decimal mark is `decimal`."""
        return self._send("GET", _path(job, "/result.csv"), params={"decimal": decimal}).content

    def store_model(self, model: Json) -> Json:
        """Store a model. The `id` of the reply stands for it in requests."""
        headers = {"Content-Type": "application/json"}
        return self._json("POST", "/v1/models", repeatable=False, content=json.dumps(model), headers=headers)

    def store_dataset(self, file: str | Path, **options: str | int) -> Json:
        """Upload a table. Its `id` stands for it in requests. `options` are such as `sheet` and `encoding`."""
        path = Path(file)
        query = {"name": path.name.encode(errors="replace").decode()[:200], **options}
        return self._json("POST", "/v1/datasets", repeatable=False, upload=path, params=query)

    def store_fleet(self, name: str, settings: Json) -> Json:
        """Store a fleet's model, costs and periods, or replace them."""
        content, headers = json.dumps(settings, default=_plain), {"Content-Type": "application/json"}
        return self._json("PUT", _fleet_path(name), content=content, headers=headers)

    def store_assets(self, fleet: str, table: str | Path | list[Json], **options: str | int) -> Json:
        """Add or update assets from a file or from rows. Returns how many were `added`, `updated` and `unchanged`."""
        return self._merge(_fleet_path(fleet, "assets"), table, options)

    def store_observations(self, fleet: str, table: str | Path | list[Json], **options: str | int) -> Json:
        """The same for observations."""
        return self._merge(_fleet_path(fleet, "observations"), table, options)

    def assess(self, fleet: str, now: str | None = None, timeout: float | None = None) -> Json:
        """Run a `fleet` job on a stored fleet, and return the job once it has succeeded."""
        return self.wait(self.submit({"kind": "fleet", "fleet": fleet, **({"now": now} if now else {})}), timeout)

    def fleets(self) -> Iterator[Json]:
        return self._every("/v1/fleets")

    def fleet(self, name: str) -> Json:
        return self._json("GET", _fleet_path(name))

    def assets(self, fleet: str) -> Iterator[Json]:
        return self._every(_fleet_path(fleet, "assets"))

    def asset(self, fleet: str, tag: str) -> Json:
        """The asset, with its `observations`, its latest `assessment`, and whether that is `stale`."""
        return self._json("GET", _fleet_path(fleet, "assets", tag))

    def observations(self, fleet: str) -> Iterator[Json]:
        return self._every(_fleet_path(fleet, "observations"))

    def delete_fleet(self, name: str) -> None:
        self._send("DELETE", _fleet_path(name), repeatable=False)

    def delete_asset(self, fleet: str, tag: str) -> None:
        self._send("DELETE", _fleet_path(fleet, "assets", tag), repeatable=False)

    def delete_observation(self, fleet: str, observation_id: str) -> None:
        self._send("DELETE", _fleet_path(fleet, "observations", observation_id), repeatable=False)

    def _merge(self, path: str, table: str | Path | list[Json], options: Json) -> Json:
        """Sending a table twice changes nothing, so it may be repeated."""
        if not isinstance(table, list):
            return self._json("POST", path, upload=Path(table), params=options)
        content, headers = json.dumps(table, default=_plain), {"Content-Type": "application/json"}
        return self._json("POST", path, content=content, headers=headers, params=options)

    def _every(self, path: str) -> Iterator[Json]:
        cursor = ""
        while cursor is not None:
            page = self._json("GET", path, params={"limit": 1000, "cursor": cursor})
            yield from page["items"]
            cursor = page["next"]

    def _json(self, method: str, path: str, **options: Any) -> Json:
        reply = self._send(method, path, **options)
        with suppress(ValueError):
            if isinstance(document := reply.json(), dict) and document.keys() & _OUR_FIELDS:
                return document
        raise self._stranger(reply)

    def _send(self, method: str, path: str, repeatable: bool = True, **options: Any) -> httpx.Response:
        pause, first_failure = 0.1, None
        while True:
            asked_pause = 0.0
            try:
                reply = self._attempt(method, path, **options)
            except httpx.RequestError as error:
                cause = str(error).rpartition("] ")[2].rstrip(".") or type(error).__name__
                cure = "Check the address, and that 'wearline serve' runs there."
                failure: WearlineError = Unreachable(f"The service at {self.url} does not answer: {cause}. {cure}")
                may_repeat = repeatable or isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            else:
                self._has_answered = True
                if reply.is_success:
                    return reply
                failure = self._refusal(reply)
                may_repeat = reply.status_code in _NOT_DONE or (repeatable and reply.status_code in _MAYBE_DONE)
                with suppress(ValueError):
                    asked_pause = int(reply.headers.get("retry-after", 0))
            first_failure = first_failure or time.monotonic()
            patience = self.patience if self._has_answered else min(self.patience, _FIRST_PATIENCE_SECONDS)
            # The jitter keeps many clients from coming back at once.
            delay = max(asked_pause, pause * random.uniform(0.5, 1))
            if not may_repeat or time.monotonic() + delay > first_failure + patience:
                raise failure
            time.sleep(delay)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _attempt(self, method: str, path: str, upload: Path | None = None, **options: Any) -> httpx.Response:
        if upload is None:
            return self._http.request(method, path, **options)
        with upload.open("rb") as file:
            return self._http.request(method, path, content=file, **options)

    def _refusal(self, reply: httpx.Response) -> WearlineError:
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            return Refused(reply.json())
        return self._stranger(reply)

    def _stranger(self, reply: httpx.Response) -> Unreachable:
        status = f"{reply.status_code} {reply.reason_phrase}".strip()
        return Unreachable(f"{self.url} answered '{status}', but not as Wearline does. Check the address.")


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's, without importing NumPy."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"A request cannot hold a {type(value).__name__}. Give numbers, text, lists and objects.")
    return value.tolist()


def _path(job: Json | str, suffix: str = "") -> str:
    return f"/v1/jobs/{quote(job if isinstance(job, str) else job['id'], safe='')}{suffix}"


def _fleet_path(*steps: str) -> str:
    """A step of dots alone would be taken for a way up the path."""
    return "/v1/fleets/" + "/".join(quote(step, safe="").replace(".", "%2E") for step in steps)
