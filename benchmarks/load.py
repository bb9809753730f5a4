"""The service under load, on loopback: one small job, a burst, polling among many stored jobs, and fairness."""

import random
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
from sqlalchemy import insert

from app.store import schema
from app.store.ids import new_id
from benchmarks.sites import LightClient, new_site, parser_for, processor_seconds, site_database, verdict
from tests.support.requests import simulation
from tests.support.servers import eventually
from tests.support.site import Site


def one_job(site: Site) -> bool:
    client, seconds = LightClient(site), []
    for seed in range(60):
        began = time.perf_counter()
        client.run(simulation(seed=seed))
        seconds.append(time.perf_counter() - began)
    median = statistics.median(seconds)
    return verdict(median < 0.1, f"one job of 1,000 histories, submission to result: median {1000 * median:.0f} ms")


def burst(site: Site, jobs: int, clients: int) -> bool:
    def serve_one_client(first: int) -> int:
        client = LightClient(site)
        submitted = [client.call("/v1/jobs", simulation(seed=seed)) for seed in range(first, jobs, clients)]
        return sum("reliability" in client.result(job) for job in submitted)

    began, used = time.perf_counter(), processor_seconds(site)
    with ThreadPoolExecutor(clients) as pool:
        served = sum(pool.map(serve_one_client, range(clients)))
    rate, cost = jobs / (time.perf_counter() - began), 1000 * (processor_seconds(site) - used) / jobs
    line = f"burst from {clients} clients: {served} of {jobs} served, {rate:.0f} a second, {cost:.1f} ms of CPU each"
    return verdict(served == jobs and rate >= 30, line)


def polling(site: Site, stored: int, clients: int = 4, polls: int = 1000) -> bool:
    job_ids = store_old_jobs(site, stored)

    def poll(seed: int) -> list[float]:
        client, seconds = LightClient(site), []
        for job_id in random.Random(seed).choices(job_ids, k=polls):
            began = time.perf_counter()
            client.call(f"/v1/jobs/{job_id}")
            seconds.append(time.perf_counter() - began)
        return seconds

    api = psutil.Process(site.pid_of("API"))
    used = sum(api.cpu_times()[:2])
    with ThreadPoolExecutor(clients) as pool:
        centiles = statistics.quantiles([each for some in pool.map(poll, range(clients)) for each in some], n=100)
    cost = 1000 * (sum(api.cpu_times()[:2]) - used) / (clients * polls)
    client = LightClient(site)
    for query in ("", "?status=failed", "?kind=prognosis", "?label=line=7", "?status=succeeded&kind=reliability"):
        began = time.perf_counter()
        client.call(f"/v1/jobs{query}")
        print(f"     GET /v1/jobs{query}: {1000 * (time.perf_counter() - began):.0f} ms")
    line = f"polling by {clients} clients among {stored:,} jobs: median {1000 * centiles[49]:.1f} ms"
    return verdict(
        centiles[98] < 0.05, f"{line}, 99th percentile {1000 * centiles[98]:.1f} ms, {cost:.2f} ms of CPU each"
    )


def store_old_jobs(site: Site, count: int) -> list[str]:
    """Written straight into the database, since running them would take an hour."""
    job_ids, then = [new_id("job") for _ in range(count)], time.time() - count
    common = {"project": "default", "kind": "reliability", "status": "succeeded", "labels": "{}", "progress": 1.0}
    with closing(site_database(site)) as database:
        for start in range(0, count, 5000):
            batch = list(enumerate(job_ids[start : start + 5000], start))
            rows = [{**common, "id": job_id, "created_at": then + n, "finished_at": then + n} for n, job_id in batch]
            body = {"role": "result", "position": 0, "is_last": True, "data": b" " * 2000}
            with database.writing(durable=False) as connection:
                connection.execute(insert(schema.jobs), rows)
                connection.execute(insert(schema.contents), [{**body, "owner_id": job_id} for _, job_id in batch])
    return job_ids


def fairness(site: Site, long_count: int) -> bool:
    client = LightClient(site)
    long_jobs = [site.api.submit(simulation(10**9, seed=seed)) for seed in range(long_count)]
    eventually(lambda: site.api.job(long_jobs[0])["progress"] > 0)
    began = time.perf_counter()
    client.run(simulation(10**6))
    short_seconds = time.perf_counter() - began
    for job in long_jobs:
        site.api.cancel(job)
    began, busy = time.perf_counter(), True
    while busy:
        used = processor_seconds(site)
        time.sleep(0.1)
        busy = processor_seconds(site) - used > 0.03
    stop_seconds = time.perf_counter() - began
    line = f"a job of 1e6 histories behind {long_count} of 1e9: {short_seconds:.1f} s"
    return verdict(short_seconds < 10 and stop_seconds < 2, f"{line}; all idle {stop_seconds:.1f} s after cancelling")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--clients", type=int, default=32)
    parser.add_argument("--stored", type=int, default=100_000)
    given = parser.parse_args()
    with new_site(given.postgres, warm_kinds="reliability") as site:
        site.start()
        held = [one_job(site), burst(site, given.jobs, given.clients), polling(site, given.stored)]
        held += [fairness(site, 2), fairness(site, 8)]
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
