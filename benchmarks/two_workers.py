"""One large job on one single-threaded worker and then on two, and the costs that would limit many more."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress

import wearline
from app.store.queue import leases, scheduling
from app.store.queue.parts import Batch, pack, unpack
from benchmarks.sites import LightClient, new_site, parser_for, processor_seconds, site_database, verdict
from tests.support.requests import simulation
from tests.support.servers import eventually
from tests.support.site import Site
from tests.support.stored import claim_job, queue_job
from wearline.arrays import Arrays
from wearline.errors import Stopped
from wearline.runtime import Host, Runtime


class _FirstPart(Host):
    data = b""

    def parts(self, key: str, count: int, work: Callable[[int], Arrays]) -> Iterator[Arrays]:
        self.data = pack(work(0))
        raise Stopped("One part is enough.")


def print_costs(site: Site, repeats: int = 300) -> None:
    """What a worker asks of the database, on a site that is stopped."""
    host = _FirstPart()
    with suppress(Stopped):
        wearline.solve(simulation(10**10), runtime=Runtime(1, host))
    with closing(site_database(site)) as database:
        lease = claim_job(database, queue_job(database))
        batch = Batch(database, lease, "costs", repeats)
        costs = {
            f"claiming and storing a part of {len(host.data):,} bytes": lambda n: batch.save(batch.claim(n), host.data),
            "reading a part": lambda n: unpack(batch.load(n)),
            "a heartbeat": lambda _: leases.renew(database, lease, leases.Standing(0, 0, True), sharing=True),
            "a look for work": lambda _: (scheduling.outlook(database, ""), scheduling.next_long(database, 1)),
        }
        for name, action in costs.items():
            began, used = time.perf_counter(), time.process_time()
            for number in range(repeats):
                action(number)
            whole, own = (1000 * spent / repeats for spent in (time.perf_counter() - began, time.process_time() - used))
            print(f"     {name}: {whole:.2f} ms, of which {own:.2f} ms is the worker's own CPU")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--histories", type=float, default=1e9)
    given = parser.parse_args()
    seconds, results = [], []
    with new_site(given.postgres, threads=1, warm_kinds="reliability") as site:
        site.start()
        for workers in (1, 2):
            if workers == 2:
                site.launch("worker")
                eventually(lambda: "wearline_workers 2" in site.api.get("/metrics").text, pause=0.5)
            began, used = time.perf_counter(), processor_seconds(site)
            results.append(LightClient(site).run(simulation(int(given.histories))))
            seconds.append(time.perf_counter() - began)
            print(f"     {workers} worker(s): {seconds[-1]:.1f} s, {processor_seconds(site) - used:.1f} s of CPU")
        site.stop()
        print_costs(site)
    ratio, same = seconds[0] / seconds[1], results[0] == results[1]
    line = f"two workers are {ratio:.2f} times as fast as one, with {'the same' if same else 'DIFFERENT'} figures"
    sys.exit(not verdict(ratio >= 1.7 and same, line))


if __name__ == "__main__":
    main()
