"""Time until /ready says yes: with nothing compiled, and again after a stop."""

import sys
import time

from benchmarks.sites import described, new_site, parser_for, processor_seconds, resident_megabytes, verdict


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--warm", action="store_true", help="keep the usual cache, and time only a later start")
    given = parser.parse_args()
    held = []
    with new_site(given.postgres) as site:
        starts = {"first start": 120, "later start": 10}
        if given.warm:
            site.wearline("warm")
            del starts["first start"]
        else:
            site.settings["cache_dir"] = site.folder / "cache"
        for name, limit in starts.items():
            began = time.perf_counter()
            site.start()
            seconds = time.perf_counter() - began
            held.append(verdict(seconds < limit, f"{name}: {seconds:.1f} s; {described(resident_megabytes(site))}"))
            print(f"     the processes that stay took {processor_seconds(site):.1f} s of CPU")
            site.stop()
        began = time.perf_counter()
        site.wearline("--help")
        seconds = time.perf_counter() - began
        held.append(verdict(seconds < 0.5, f"wearline --help: {seconds:.2f} s"))
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
