"""A common-cause group as independent events: one for each set of members that can fail together.

With Q a member's total probability and n members, a given set of k of them fails together with probability Qₖ:

    beta-factor   Q₁ = (1 − β) Q and Qₙ = β Q
    MGL           Qₖ = ρ₂ ⋯ ρₖ (1 − ρₖ₊₁) Q / C(n − 1, k − 1)
    alpha-factor  Qₖ = k αₖ Q / (C(n − 1, k − 1) Σ j αⱼ), for tests that are not staggered
    phi-factor    Qₖ = φₖ Q
"""

import math
from itertools import combinations

from wearline.errors import quote, suggest
from wearline.formats.open_psa.catalogue import Catalogue, Definition
from wearline.formats.open_psa.document import Element
from wearline.formats.open_psa.draft import Draft
from wearline.formats.open_psa.laws import require_domain
from wearline.formats.open_psa.values import ValueWriter
from wearline.model import Domain
from wearline.spec import limits

_FACTOR_NAMES = {"beta-factor": "beta", "MGL": "rho", "alpha-factor": "alpha", "phi-factor": "phi"}
_PARTS = ("members", "distribution", "factors", "factor")
# How far phi factors may miss a sum of 1, as they do when rounded to four places.
_SUM_SLACK = 1e-4


def write_group(group: Definition, catalogue: Catalogue, draft: Draft) -> dict[Definition, str]:
    """Add the group's events, and return the condition for each member's failure from any cause.

    A member's own name goes to the event in which it fails alone.
    """
    element, members = group.element, catalogue.members[group]
    model = element.get("model")
    if model not in _FACTOR_NAMES:
        raise element.refusal(f"has the unknown model {quote(model)}. {suggest(model, _FACTOR_NAMES)}")
    for child in element.children:
        if child.tag not in _PARTS:
            raise child.misplaced(_PARTS)
    distributions = [child for child in element.children if child.tag == "distribution"]
    if len(members) < 2 or len(distributions) != 1:
        raise element.refusal("needs two or more members and one <distribution>. Add what it lacks.")
    writer = ValueWriter(group.name, group.scope, catalogue, draft)

    def named(holder: Element, role: str) -> str:
        return draft.add_value(draft.fresh_name(f"{group.name}_{role}"), writer.probability(holder))

    total = named(distributions[0], "total")
    factors = {
        level: named(holder, "beta" if model == "beta-factor" else f"{_FACTOR_NAMES[model]}{level}")
        for level, holder in _factors(element, model, len(members)).items()
    }
    if model == "phi-factor" and abs(draft.nominal(" + ".join(factors.values())).value - 1) > _SUM_SLACK:
        raise element.refusal("has phi factors that do not add up to 1. Correct them.")
    names = [draft.names[member] for member in members]
    causes: dict[str, list[str]] = {name: [] for name in names}
    for size, share in _shares(model, factors, len(members)).items():
        probability = f"{share} * {total}"
        require_domain(element, probability, f"probability for {size} members", Domain.PROBABILITY, draft)
        for together in combinations(names, size):
            suffix = "all" if size == len(names) else "_".join(together)
            event = together[0] if size == 1 else draft.fresh_name(f"{group.name}_{suffix}")
            draft.components[event] = {"probability": probability}
            for name in together:
                causes[name].append(f"failed({event})")
    conditions = {member: draft.fresh_name(f"{draft.names[member]}_any_cause") for member in members}
    for member, condition in conditions.items():
        draft.definitions[condition] = " or ".join(causes[draft.names[member]])
    return conditions


def _factors(group: Element, model: str, size: int) -> dict[int, Element]:
    """The <factor> elements by level."""
    holders = [
        holder
        for child in group.children
        for holder in (child.children if child.tag == "factors" else [child] if child.tag == "factor" else [])
    ]
    first = {"beta-factor": size, "MGL": 2}.get(model, 1)
    by_level: dict[int, Element] = {}
    level = first - 1
    for holder in holders:
        if holder.tag != "factor":
            raise holder.misplaced(["factor"])
        level = holder.whole_number("level") if "level" in holder.attributes else level + 1
        by_level[level] = holder
    if model == "beta-factor" and len(holders) == 1 and level in (2, size):
        return {size: holders[0]}
    if not holders or sorted(by_level) != list(range(first, first + len(holders))) or max(by_level) > size:
        wanted = f"one factor, of level {size}" if first == size else f"one for each level from {first} to {size}"
        raise group.refusal(f"has {len(holders)} factor(s), of the levels {quote(sorted(by_level))}. Give {wanted}.")
    events = 0
    for level in range(1, max(by_level) + 1):
        events += math.comb(size, level)
        if events > limits.COMPONENTS:
            raise group.refusal(f"would need over {limits.COMPONENTS:,} events. Use fewer levels, or a beta factor.")
    return dict(sorted(by_level.items()))


def _shares(model: str, factors: dict[int, str], size: int) -> dict[int, str]:
    """Qₖ / Q by k."""
    if model == "beta-factor":
        return {1: f"(1 - {factors[size]})", size: factors[size]}
    if model == "phi-factor":
        return factors
    shares = {}
    for level in range(1, max(factors) + 1):
        if model == "MGL":
            terms = [factors[lower] for lower in range(2, level + 1)]
            share = " * ".join([*terms, f"(1 - {factors[level + 1]})"] if level + 1 in factors else terms)
        else:
            share = f"{level} * {factors[level]} / ({' + '.join(f'{k} * {alpha}' for k, alpha in factors.items())})"
        sets = math.comb(size - 1, level - 1)
        shares[level] = share if sets == 1 else f"{share} / {sets}"
    return shares
