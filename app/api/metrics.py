"""Prometheus metrics. Figures about jobs come from the database, so every API process reports the same."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from app.store.queue.housekeeping import Census
from wearline.version import VERSION

_METHODS = {"GET", "HEAD", "POST", "DELETE", "PUT", "PATCH", "OPTIONS"}
_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 300)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        Gauge("wearline_info", "The release.", ["version"], registry=registry).labels(VERSION).set(1)
        self.requests = Counter(
            "wearline_http_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self.seconds = Histogram(
            "wearline_http_request_seconds", "Time to answer.", ["method", "route"], buckets=_BUCKETS, registry=registry
        )
        self.jobs = Gauge("wearline_jobs", "Stored jobs.", ["status"], registry=registry)
        self.wait = Gauge("wearline_oldest_queued_seconds", "Age of the oldest queued job.", registry=registry)
        self.workers = Gauge("wearline_workers", "Warm workers that are listening.", registry=registry)
        self.waiting = Gauge("wearline_waiting_clients", "Requests held by Prefer: wait.", registry=registry)
        self.up = Gauge("wearline_up", "Whether a dependency answers.", ["dependency"], registry=registry)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        """`route` is a template, so that clients cannot make new series."""
        method = method if method in _METHODS else "OTHER"
        self.requests.labels(method, route, status).inc()
        self.seconds.labels(method, route).observe(seconds)

    def render(self, census: Census | None, workers: int, broker_is_up: bool, waiting: int) -> bytes:
        self.jobs.clear()
        for status, count in census.jobs.items() if census else ():
            self.jobs.labels(status).set(count)
        self.wait.set(census.longest_wait_seconds if census else float("nan"))
        self.workers.set(workers)
        self.waiting.set(waiting)
        self.up.labels("database").set(census is not None)
        self.up.labels("broker").set(broker_is_up)
        return generate_latest(self.registry)
