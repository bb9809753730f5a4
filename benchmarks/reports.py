"""Time for a report, fetched from a service, with 300 components; and for `wearline --help`."""

import resource
import sys
import time
from typing import Any

import psutil

from app.examples import examples
from app.request_files import RequestFile
from benchmarks.sites import described, new_site, parser_for, resident_megabytes, verdict
from tests.support.site import Site

REPORT_SECONDS, HELP_SECONDS, API_MEGABYTES = 2.0, 0.5, 150


def large_requests(count: int) -> dict[str, dict[str, Any]]:
    def component(index: int) -> dict[str, Any]:
        transitions = [
            {"from": "good", "to": "worn", "rate": 1e-5 * (1 + index % 37)},
            {"from": "worn", "to": "failed", "rate": 1e-5 * (1 + index % 11)},
        ]
        wear = {"kind": "multi_state", "states": ["good", "worn", "failed"], "failed": ["failed"]}
        return {"processes": {"wear": {**wear, "transitions": transitions}}}

    names = [f"pump_{index}" for index in range(count)]
    model = {
        "name": "Plant",
        "time_unit": "h",
        "components": dict(zip(names, map(component, range(count)), strict=True)),
    }
    repaired = {**model, "maintenance": {"corrective": {name: {"cost": 10, "duration": 5} for name in names}}}
    over_time = {"model": model, "times": {"stop": 1000, "count": 101}}
    simulated = {"solver": {"histories": 5000}}
    return {
        "reliability": {**over_time, **simulated, "outputs": ["life", "density"], "traces": 3},
        "maintenance": {"model": repaired, "horizon": 1000, **simulated},
        "importance": {**over_time, **simulated},
        "fault_tree": {**over_time, "cut_sets": {}},
    }


def example_request(site: Site, name: str) -> dict[str, Any]:
    file = RequestFile(examples()[name].path).read()
    return {
        **file.data,
        **{each.field: site.api.store_dataset(each.path.read_bytes()) for each in file.tables.values()},
    }


def serving_seconds(site: Site) -> float:
    """The processor time of the API and its errands, which draw the reports."""
    api = psutil.Process(site.pid_of("API"))
    return sum(sum(process.cpu_times()[:4]) for process in (api, *api.children()))


def time_report(site: Site, name: str, request: dict[str, Any]) -> bool:
    job = site.api.wait(site.api.submit(request))
    began, processor = time.perf_counter(), serving_seconds(site)
    report = site.api.get(job["links"]["report"]).raise_for_status()
    seconds, processor = time.perf_counter() - began, serving_seconds(site) - processor
    size = f"{report.text.count('<figure')} plots, {len(report.content) / 1000:.0f} kB"
    return verdict(seconds < REPORT_SECONDS, f"{name}: {seconds:.2f} s ({processor:.2f} s of CPU), {size}")


def time_help(site: Site, repeats: int = 5) -> bool:
    taken = []
    for _ in range(repeats):
        began, processor = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        site.wearline("--help")
        taken.append((time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - processor))
    seconds, processor = sorted(taken)[repeats // 2]
    return verdict(seconds < HELP_SECONDS, f"wearline --help, the median: {seconds:.2f} s ({processor:.2f} s of CPU)")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--components", type=int, default=300)
    parser.add_argument("--examples", nargs="*", choices=list(examples()), help="default: the first of each kind")
    given = parser.parse_args()
    firsts = {example.kind: name for name, example in reversed(examples().items())}
    with new_site(given.postgres, warm_kinds="none") as site:
        held = [time_help(site)]
        site.start()
        for kind, request in large_requests(given.components).items():
            held.append(time_report(site, f"{kind}, {given.components} components", {"kind": kind, **request}))
        for name in reversed(firsts.values()) if given.examples is None else given.examples:
            held.append(time_report(site, f"the example {name}", example_request(site, name)))
        for path in ("/", "/docs", "/openapi.json", "/schemas/request.json"):
            site.api.get(path).raise_for_status()
        sizes = resident_megabytes(site)
        held.append(verdict(sizes["API"] < API_MEGABYTES, f"memory afterwards: {described(sizes)}"))
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
