"""One large job on one single-threaded worker, and then on two."""

import sys
import time

from benchmarks.sites import LightClient, new_site, parser_for, processor_seconds, verdict
from tests.support.requests import simulation
from tests.support.servers import eventually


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
    ratio, same = seconds[0] / seconds[1], results[0] == results[1]
    line = f"two workers are {ratio:.2f} times as fast as one, with {'the same' if same else 'DIFFERENT'} figures"
    sys.exit(not verdict(ratio >= 1.7 and same, line))


if __name__ == "__main__":
    main()
