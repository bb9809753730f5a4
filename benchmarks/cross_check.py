"""Random models through every pair of solvers, changes that must not matter, and whether stated errors hold.

python -m benchmarks.cross_check [CHECK ...] [--count N] [--first SEED] [--family NAME] [--workers N]
python -m benchmarks.cross_check --show --family NAME --first SEED

It prints each disagreement with the family and seed of its model, and exits with 1 if there was any.
"""

import argparse
import json
import multiprocessing
import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import wearline
from tests.support.random_models.comparison import QUESTIONS, CrossCheck, Impatient, request_for
from tests.support.random_models.disguises import broken_invariances
from tests.support.random_models.generator import FAMILIES, random_model
from tests.support.random_models.hostile import hostile_case
from tests.support.random_models.known_answers import judge
from tests.support.stated_errors import KNOWN, coverage, judge_mesh
from wearline.solvers.registry import warm_up

HOSTILE = "hostile"
# What went wrong, and what was counted.
Findings = tuple[list[str], Counter[str]]


def _findings(check: CrossCheck) -> Findings:
    counts = Counter({f"figures, {first} and {second}": count for (first, second), count in check.compared.items()})
    counts["solves given up"], counts["solves declined"] = check.given_up, check.declined
    return check.problems, counts + Counter(["models compared"] * bool(check.compared.total()))


def solvers(family: str, seed: int) -> Findings:
    """Reliability, maintenance and one more question, taken in turn."""
    first, second, *others = QUESTIONS
    methods = ["exact", "finite_volume", "monte_carlo", *["auto"] * (seed % 5 == 0)]
    questions = [first, second, others[seed % len(others)]]
    return _findings(CrossCheck(random_model(family, seed), 20_000, questions=questions, methods=methods))


def plain(family: str, seed: int) -> Findings:
    histories = (10_000, 200) if FAMILIES[family].is_random else (1, 1)
    return _findings(
        CrossCheck(random_model(family, seed), *histories, ["reliability", "maintenance"], ["monte_carlo"])
    )


def invariance(family: str, seed: int) -> Findings:
    method = {"chain": "exact", "mesh": "finite_volume"}.get(family, "monte_carlo")
    histories = 10_000 if FAMILIES[family].is_random else 1
    request = request_for(random_model(family, seed), ("reliability", "maintenance")[seed % 2], method, histories)
    try:
        problems = broken_invariances(request)
    except wearline.WearlineError:
        return [], Counter(["requests refused or given up"])
    return problems, Counter(["requests disguised"])


def mesh_errors(family: str, seed: int) -> Findings:
    model = random_model(family, seed)
    verdict = judge_mesh(model, "maintenance" if "maintenance" in model and seed % 2 else "reliability", 5e-3)
    if verdict is None:
        return [], Counter()
    counts = Counter({"meshes judged": 1, "errors stated under a third": int(verdict.is_understated)})
    return ["missed twice the tolerance with no warning"] * verdict.missed_silently, counts


def known_answers(family: str, seed: int) -> Findings:
    problems, outcomes = judge(hostile_case(seed))
    return problems, Counter({"models": 1, **{f"solves {outcome}": count for outcome, count in outcomes.items()}})


# Each with its families, and the models of each family that it takes by default.
CHECKS: dict[str, tuple[Callable[[str, int], Findings], tuple[str, ...], int]] = {
    "solvers": (solvers, ("chain", "mesh", "wide mesh", "clockwork mesh"), 500),
    "plain": (plain, ("clockwork", "any"), 1000),
    "invariance": (invariance, ("clockwork", "any", "chain", "mesh"), 100),
    "mesh-errors": (mesh_errors, ("chain", "mesh"), 300),
    "known-answers": (known_answers, (HOSTILE,), 2000),
}


def run_check(pool: ProcessPoolExecutor, name: str, family: str, seeds: range) -> bool:
    total, passed = Counter[str](), True
    for seed, (problems, counts) in zip(seeds, pool.map(CHECKS[name][0], [family] * len(seeds), seeds), strict=True):
        total += counts
        for problem in problems:
            passed = False
            print(f"  {family} {seed}: {problem}", flush=True)
    print(f"{name}, {family}:", "; ".join(f"{count:,} {what}" for what, count in sorted(total.items())), flush=True)
    return passed and total["errors stated under a third"] <= 0.05 * total["meshes judged"]


def run_coverage(pool: ProcessPoolExecutor, runs: int) -> bool:
    """A single figure's share is too noisy to judge on a few hundred runs, so the verdict is on each case's mean."""
    jobs = [(name, histories) for name in KNOWN for histories in (2000, None)]
    futures = [pool.submit(coverage, KNOWN[name], runs, histories) for name, histories in jobs]
    judged, missed, passed = 0, 0, True
    for (name, histories), future in zip(jobs, futures, strict=True):
        found = future.result()
        judged, missed = judged + found.judged, missed + found.silent_misses
        passed &= 0.91 <= sum(found.shares.values()) / len(found.shares) <= 0.985
        shares = ", ".join(f"{'/'.join(map(str, path))} {share:.1%}" for path, share in found.shares.items())
        print(f"coverage, {name}, {f'{histories} histories' if histories else 'to a tolerance'}: {shares}", flush=True)
    print(f"{missed} of {judged:,} simulated figures missed twice their tolerance with no warning")
    return passed and missed <= judged / 1000


def start_worker(seconds: float) -> None:
    warm_up()
    Impatient.seconds = seconds


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"{', '.join(CHECKS)} or coverage; by default all")
    parser.add_argument("--count", type=int, help="models of each family, or runs of each case of coverage")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--family", choices=[*FAMILIES, HOSTILE])
    parser.add_argument("--workers", type=int, help="processes; the default is one for each core")
    parser.add_argument("--seconds", type=float, default=1.0, help="CPU time after which one solve is given up")
    parser.add_argument("--show", action="store_true", help="print the first model, and check nothing")
    options = parser.parse_args()
    if unknown := set(options.checks) - {*CHECKS, "coverage"}:
        parser.error(f"there is no check {min(unknown)}")
    if options.show:
        family, seed = options.family or "any", options.first
        print(json.dumps(hostile_case(seed).model if family == HOSTILE else random_model(family, seed), indent=2))
        return True
    passed = True
    with ProcessPoolExecutor(
        options.workers, multiprocessing.get_context("spawn"), start_worker, (options.seconds,)
    ) as pool:
        for name in options.checks or [*CHECKS, "coverage"]:
            if name == "coverage":
                passed &= run_coverage(pool, options.count or 400)
                continue
            _, families, count = CHECKS[name]
            # The hostile models go with their own check, and no other.
            if options.family and (options.family == HOSTILE) != (HOSTILE in families):
                continue
            for family in [options.family] if options.family else families:
                passed &= run_check(pool, name, family, range(options.first, options.first + (options.count or count)))
    return passed


if __name__ == "__main__":
    sys.exit(not main())
