"""The two places where `wearline run` can solve a request: this process, and a service."""

import hashlib
import os
import threading
import uuid
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, Protocol

from app.cli.failures import Exit
from app.cli.terminal import progress_bar, tell
from app.reports.subject import Subject
from app.request_files import RequestFile, TableFile
from wearline.analyses.kinds import check_request, read_result, run_job, table_fields
from wearline.client import Client, Refused, Unreachable
from wearline.errors import InvalidRequest, WearlineError
from wearline.formats.result_csv import result_csv
from wearline.runtime import Host, Runtime
from wearline.spec.tables import DecimalMark

_STOP_SECONDS = 1.5


class Runner(Protocol):
    def solve(self) -> dict[str, Any]: ...

    def report(self) -> str: ...

    def csv(self, decimal: DecimalMark) -> bytes: ...


class _Gauge(Host):
    share = 0.0

    def progress(self, fraction: float) -> None:
        self.share = max(self.share, fraction)


class Local:
    def __init__(self, file: RequestFile, threads: int | None) -> None:
        self.file, self.threads = file, threads
        self.result: dict[str, Any] = {}

    def solve(self) -> dict[str, Any]:
        """The work has a thread of its own, since compiled code and the compiler hear no Ctrl-C."""
        job, gauge = check_request(self.file.data, self.file), _Gauge()
        runtime, outcome = Runtime(self.threads, gauge), Future[dict[str, Any]]()

        def work() -> None:
            try:
                outcome.set_result(run_job(job, runtime))
            except BaseException as error:
                outcome.set_exception(error)

        try:
            threading.Thread(target=work, daemon=True).start()
            with progress_bar() as meter:
                while not wait([outcome], 0.1).done:
                    meter(gauge.share, "solving" if gauge.share else "starting (the first run compiles)")
        except KeyboardInterrupt:
            runtime.stop()
            with suppress(KeyboardInterrupt):
                wait([outcome], _STOP_SECONDS)
            if not outcome.done():
                # It is compiling, and an orderly exit would wait for that.
                tell("Cancelled.")
                os._exit(Exit.CANCELLED)
            raise
        self.result = outcome.result()
        return self.result

    def report(self) -> str:
        from app.reports.page import render_report

        tables = {file.field: _summary(file, self.file) for file in self.file.tables.values()}
        return render_report(Subject(self.file.data, read_result(self.result), tables=tables))

    def csv(self, decimal: DecimalMark) -> bytes:
        return result_csv(read_result(self.result), decimal)


def _summary(file: TableFile, request: RequestFile) -> dict[str, Any]:
    with file.path.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256").hexdigest()
    options = file.options.model_dump(exclude_none=True)
    name = os.path.relpath(file.path, request.path.parent).encode(errors="replace").decode()
    return {"name": name, "row_count": file.table.row_count, "sha256": digest, "options": options}


class Remote:
    def __init__(self, file: RequestFile, client: Client) -> None:
        self.file, self.client = file, client
        self.job: dict[str, Any] = {}

    def solve(self) -> dict[str, Any]:
        request, key = self._uploaded(), uuid.uuid4().hex
        try:
            with progress_bar() as meter:
                self.job = self.client.submit(request, key)
                self.client.wait(self.job, watch=lambda job: meter(job["progress"], job["status"]))
        except KeyboardInterrupt:
            self._cancel(request, key)
            raise
        except Unreachable as error:
            after = f" The job {self.job['id']} was accepted, and may still finish." if self.job else ""
            raise Unreachable(error.detail + after) from None
        return self.client.result(self.job)

    def report(self) -> str:
        return self.client.report(self.job)

    def csv(self, decimal: DecimalMark) -> bytes:
        return self.client.csv(self.job, decimal)

    def _uploaded(self) -> Any:
        """The request, with the id of a new dataset for each table that it names by file."""
        request = self.file.data
        for name, table in self.file.tables.items():
            try:
                dataset = self.client.store_dataset(table.path, **table.options.model_dump(exclude_none=True))
            except Refused as error:
                raise (
                    table.blamed(InvalidRequest(error.detail, error.flaws)) if error.status == 422 else error
                ) from None
            request = request | {field: dataset["id"] for field in table_fields(request) if request.get(field) == name}
        return request

    def _cancel(self, request: dict[str, Any], key: str) -> None:
        self.client.patience = _STOP_SECONDS
        try:
            # A submission that was cut off may still have made a job. Its key finds that job again.
            self.client.cancel(self.job or self.client.submit(request, key))
        except WearlineError as error:
            tell(f"No job was cancelled on the service. {error.detail}", "yellow")
