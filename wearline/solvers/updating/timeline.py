"""The evidence as steps forward in time, which every method filters in the same way.

An observation can speak of the past: `working` of all time so far, and `entered` of the time since the entry. So the
steps for the first k observations need not be the beginning of the steps for more.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple, TypeVar

from wearline.arrays import Floats
from wearline.model.groups import owner_of
from wearline.solvers.updating.evidence import Entry, Evidence, Sighting
from wearline.solvers.updating.routes import discrete

# As a share of the time: long beside the solvers' instant, and short beside anything that a model describes.
MOMENT = 1e-7

Belief = TypeVar("Belief")


class Stay(NamedTuple):
    """A process entered a state at `since`, by the word of `witness`."""

    path: str
    state: int
    since: float
    witness: Sighting


class Step(NamedTuple):
    """Go on to `time`; then the `entering` stays begin, or else `seen` is seen."""

    time: float
    # The system does not fail on the way.
    surviving: bool
    # These last all the way.
    held: tuple[Stay, ...]
    entering: tuple[Stay, ...]
    seen: Sighting | None


Timeline = tuple[Step, ...]


def timeline(evidence: Evidence, count: int, values: Floats) -> Timeline:
    """The steps for the first `count` observations, with the entry times that `values` gives."""
    sightings, origin = evidence.since_fresh_start(count)
    stays = {
        stay._replace(since=stay.since - origin): until - origin
        for stay, until in _stays(evidence, sightings, values).items()
        if not _begins_with_renewal(stay, sightings)
    }
    beginnings = sorted((stay for stay in stays if stay.since), key=lambda stay: stay.since)
    events: list[tuple[float, tuple[Stay, ...], Sighting | None]] = [
        *((since, tuple(group), None) for since, group in groupby(beginnings, lambda stay: stay.since)),
        *((sighting.time - origin, (), sighting) for sighting in sightings),
    ]
    steps, held = [], tuple(stay for stay in stays if not stay.since)
    for time, entering, seen in sorted(events, key=lambda event: event[0]):
        held = tuple(stay for stay in held if time <= stays[stay])
        steps.append(Step(time, False, held, entering, seen))
        held = tuple(stay for stay in held + entering if not seen or owner_of(stay.path) not in seen.renewed)
    return _with_survival(steps)


def _begins_with_renewal(stay: Stay, sightings: list[Sighting]) -> bool:
    """No jump began such a stay, and the renewal already says when it did."""
    return any(each.time == stay.since and owner_of(stay.path) in each.renewed for each in sightings)


def _with_survival(steps: list[Step]) -> Timeline:
    """`working` speaks of all time since the last renewal."""
    marked: list[Step] = []
    for part in parts_between_renewals(tuple(steps)):
        until = max((step.time for step in part if step.seen and step.seen.working), default=-1.0)
        marked += [step._replace(surviving=step.time <= until) for step in part]
    return tuple(marked)


def parts_between_renewals(steps: Timeline) -> list[Timeline]:
    """Each part but the last ends with a renewal."""
    ends = [place for place, step in enumerate(steps, 1) if step.seen and step.seen.renewed]
    return [steps[start:end] for start, end in pairwise([0, *ends, len(steps)])]


def _stays(evidence: Evidence, sightings: list[Sighting], values: Floats) -> dict[Stay, float]:
    """Each stay, and until when it is known to last. Of claims that overlap, the narrowest counts."""
    claims: dict[tuple[str, int], list[tuple[Entry, Sighting, float]]] = {}
    for sighting in sightings:
        for entry in sighting.entries:
            made, witness = claims.setdefault((entry.path, entry.state), []), sighting
            if made and entry.lower <= made[-1][0].upper and made[-1][0].lower <= entry.upper:
                earlier, first_witness, _ = made.pop()
                if earlier.upper - earlier.lower <= entry.upper - entry.lower:
                    entry, witness = earlier, first_witness
            made.append((entry, witness, sighting.time))
    return {
        Stay(entry.path, entry.state, _entry_time(evidence, entry, witness, values), witness): until
        for made in claims.values()
        for entry, witness, until in made
    }


def _entry_time(evidence: Evidence, entry: Entry, witness: Sighting, values: Floats) -> float:
    """The ends of a range are often times of inspections, and stand for the moments just inside it."""
    time = entry.lower if entry.column is None else float(values[evidence.parameters.column[entry.column]])
    margin = 2 * MOMENT * (entry.upper or witness.time)
    if entry.upper - entry.lower > 2 * margin:
        return min(max(time, entry.lower + margin), entry.upper - margin)
    starts_elsewhere = not entry.upper and entry.state not in discrete(evidence.model, entry.path).initial
    return min(entry.upper + margin, witness.time) if entry.follows_lower or starts_elsewhere else entry.upper


def follow(timelines: Iterable[Timeline], start: Belief, move: Callable[[Belief, Step], Belief]) -> Iterator[Belief]:
    """The belief at the end of each timeline. One that extends an earlier one goes on from there."""
    latest = survivor = beginning = (Timeline(), start)
    for steps in timelines:
        done, belief = next(kept for kept in (latest, survivor, beginning) if steps[: len(kept[0])] == kept[0])
        for step in steps[len(done) :]:
            belief = move(belief, step)
        latest = steps, belief
        if steps and steps[-1].surviving:
            survivor = latest
        yield belief
