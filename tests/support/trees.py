"""Seeded random fault trees with their truth tables, and short ways to run one."""

import numpy as np

from wearline import solve
from wearline.runtime import Runtime


def run_tree(model, times=(1,), **request):
    return solve({"kind": "fault_tree", "model": model, "times": list(times), **request}, runtime=Runtime(1))


def bare_tree(top, probabilities, **rest):
    components = {name: {"probability": probability} for name, probability in probabilities.items()}
    return {"name": "test", "components": components, "system": {"fails_when": top}, **rest}


def all_outcomes(count):
    """[outcome, event]: event i is bit i of the outcome's number."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)


def random_gates(random, names, gate_count, coherent):
    """Definitions of which 'top' is the last, and its truth in each of `all_outcomes`.

    Gates mostly take inputs that nothing has used, so that trees have modules as well as shared events.
    """
    truths = {f"failed({name})": column for name, column in zip(names, all_outcomes(len(names)).T, strict=True)}
    unused, definitions = list(truths), {}
    for index in range(gate_count):
        is_top = index == gate_count - 1
        kind = random.choice(["and", "or", "and", "or", "atleast"] + ["not", "xor", "sum"] * (not coherent))
        inputs = []
        for _ in range({"not": 1, "xor": 2}.get(kind) or random.randint(2, 4)):
            is_fresh = unused and random.random() < 0.65
            inputs.append(unused.pop(random.randrange(len(unused))) if is_fresh else random.choice(list(truths)))
        if is_top and kind not in ("not", "xor"):
            inputs += unused
        count, need = sum(truths[given].astype(int) for given in inputs), random.randint(1, len(inputs))
        name = "top" if is_top else f"g{index}"
        definitions[name], truths[name] = {
            "and": (" and ".join(inputs), count == len(inputs)),
            "or": (" or ".join(inputs), count > 0),
            "atleast": (f"atleast({need}, {', '.join(inputs)})", count >= need),
            "not": (f"not {inputs[0]}", count == 0),
            "xor": (" != ".join(inputs), count == 1),
            "sum": (f"{' + '.join(inputs)} == {need}", count == need),
        }[kind]
        unused.append(name)
    return definitions, truths["top"]


def expected_measures(truth, chances, event):
    """From the chance of every outcome, by forcing the event's bit."""
    outcomes = np.arange(len(truth))
    top, if_true, if_false = (chances @ truth[at] for at in (outcomes, outcomes | 1 << event, outcomes & ~(1 << event)))
    return {
        "birnbaum": if_true - if_false,
        "fussell_vesely": (top - if_false) / top if top else None,
        "raw": if_true / top if top else None,
        "rrw": top / if_false if if_false else None,
    }


def least_outcomes(truth):
    """The true outcomes of which no proper subset is true."""
    least = []
    for outcome in sorted(np.flatnonzero(truth).tolist(), key=int.bit_count):
        if not any(smaller & outcome == smaller for smaller in least):
            least.append(outcome)
    return least


def tangle(pairs):
    """Every event is paired four ways at random, so that no order keeps the diagram small."""
    random = np.random.default_rng(0)
    ways = [random.permutation(2 * pairs).reshape(-1, 2) for _ in range(4)]
    top = " and ".join("(" + " or ".join(f"failed(e{a}) and failed(e{b})" for a, b in way) + ")" for way in ways)
    return bare_tree(top, {f"e{index}": 0.1 for index in range(2 * pairs)})
