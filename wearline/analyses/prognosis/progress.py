"""Runs a list of like tasks on all threads, and reports how many are done."""

from collections.abc import Callable, Iterator, Sequence

from wearline.runtime import Item, Outcome, Runtime


def in_parallel(work: Callable[[Item], Outcome], items: Sequence[Item], runtime: Runtime) -> Iterator[Outcome]:
    for done, outcome in enumerate(runtime.parallel(work, items), 1):
        runtime.progress(done / len(items))
        yield outcome
