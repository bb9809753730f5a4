"""Time and answers on a folder of Galileo files, and on random trees, beside Storm's where stormpy is installed."""

import argparse
import json
import random
import resource
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import wearline
from wearline.errors import InvalidRequest
from wearline.formats.galileo import read_galileo

STORM = """
import json, sys, time, stormpy, stormpy.dft
for path in sys.argv[1:]:
    began = time.perf_counter()
    try:
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path))
        settings = stormpy.dft.DftEnvironment()
        settings.analysis_environment.use_modularisation = path.endswith(".dft")
        # With this reduction, Storm is wrong on some trees.
        settings.model_builder_environment.use_symmetry_reduction = False
        asked = stormpy.parse_properties('Pmin=? [F<=1 "failed"]')
        value = stormpy.dft.analyze_dft(tree, asked, environment=settings)[0]
    except Exception:
        value = None
    print("\\nRESULT", json.dumps([value, time.perf_counter() - began]), flush=True)
"""


def ours(path: Path) -> tuple[float, float]:
    began = time.perf_counter()
    model = read_galileo(path.read_bytes()).model
    result = wearline.solve({"kind": "fault_tree", "model": model, "times": [1], "importance": False})
    return result["probability"][0], time.perf_counter() - began


def storms(python: str, paths: list[Path]) -> list[list]:
    """Storm ends its process on some trees, so it is started again after each of those."""
    found: list[list] = []
    while len(found) < len(paths):
        output = subprocess.run([python, "-c", STORM, *paths[len(found) :]], capture_output=True, text=True).stdout
        found += [json.loads(line[7:]) for line in output.splitlines() if line.startswith("RESULT")]
        found += [[None, 0.0]] * (len(found) < len(paths))
    return found


def random_tree(generator: random.Random) -> str:
    events = [f"E{index}" for index in range(7)]
    lines = [f"{name} lambda={generator.choice([0.5, 1, 2])} dorm={generator.choice([0, 0.4, 1])};" for name in events]
    lines += ["S1 wsp E0 E2;", f"S2 wsp E1 {generator.choice(['E2', 'E3', 'E2 E3', 'E3 E2'])};"]
    names = ["S1", "S2", *events[4:]]
    for index in range(4):
        inputs = generator.sample(names, generator.randint(2, 3))
        lines.append(f"G{index} {generator.choice(['and', 'or', 'vot2', 'pand', 'por'])} {' '.join(inputs)};")
        names.append(f"G{index}")
    kind = generator.choice(["fdep", "pdep=0.4", "seq", "mutex"])
    lines.append(f"R {kind} {' '.join(generator.sample(events, 2))};")
    return "\n".join(["toplevel T;", "T or G2 G3;", *lines])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peer", default="python", help="a Python that has stormpy")
    parser.add_argument("--random", type=int, default=200)
    options = parser.parse_args()
    paths = sorted(options.folder.glob("*.dft"))
    ours(paths[0])
    own, theirs = [ours(path) for path in paths], storms(options.peer, paths)
    for path, (value, seconds), (other, their_seconds) in zip(paths, own, theirs, strict=True):
        print(f"{path.stem:30} {value:.6g} in {seconds:.2f} s; Storm {other} in {their_seconds:.2f} s")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"In all {sum(each[1] for each in own):.1f} s and {peak:.0f} MB; Storm {sum(each[1] for each in theirs):.1f} s"
    )
    with tempfile.TemporaryDirectory() as folder:
        paths, agreed = [Path(folder, f"{seed}.txt") for seed in range(options.random)], []
        for seed, path in enumerate(paths):
            path.write_text(random_tree(random.Random(seed)))
        for path, (other, _) in zip(paths, storms(options.peer, paths), strict=True):
            with suppress(InvalidRequest):
                if other is not None:
                    agreed.append(abs((value := ours(path)[0]) - other) < 1e-5)
                    if not agreed[-1]:
                        print(f"Random tree {path.stem}: {value:.6g}; Storm {other:.6g}")
        print(f"Of {len(agreed)} random trees that both solve, {sum(agreed)} agree.")


if __name__ == "__main__":
    main()
