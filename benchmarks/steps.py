"""CPU time per step of the kernels that large models and the default method use, on one core.

Each is timed in the last release too. Needs a C compiler.
"""

import os
import subprocess
import tempfile
from pathlib import Path

from auto import MODELS, plant
from released import RELEASE, ROOT, copy_of, estimates

ROUNDS = 3
BY_TIME = {"property": 'P=? [ F<=10 "down" ]'}
ON_PLANTS = {
    "crude": {"method": "crude", "samples": 2e5, **BY_TIME},
    "guided": {"sampling": "guided", "method": "importance", "samples": 1e5, **BY_TIME},
    "splitting": {"method": "splitting", "samples": 4000, **BY_TIME},
    "twisted_splitting": {"method": "twisted_splitting", "samples": 1000, **BY_TIME},
}
EXPLORED = {
    "hrms": ({"eps": 1e-3}, "balanced_failure_biasing"),
    "mm1": ({"lam": 0.5, "N": 20}, "rate_swap"),
}
IN_C = {"queues_total": 'S=? [ "rare" ]', "gene": 'P=? [ F<=20 "rare" ]'}


def nanoseconds(tree, **request):
    results = estimates(tree, *[request | {"no_exact": True}] * ROUNDS)
    return min(1e9 * each["cpu_seconds"] / each["steps"] for each in results)


def growth(trees, folder):
    print("| ns per step | 24 types | 240 types | Ratio | Release, 24 | Release, 240 |")
    print("|---|--:|--:|--:|--:|--:|")
    tables = [plant(folder, types)[0] for types in (24, 240)]
    for name, request in ON_PLANTS.items():
        few, many, *before = (
            nanoseconds(tree, model=table, **request) for tree in trees for table in tables
        )
        cells = [f"{few:.0f}", f"{many:.0f}", f"{many / few:.1f}", *(f"{x:.0f}" for x in before)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def explored(trees):
    print("\n| ns per step | Explicit scheme | `guided` | Ratio | `guided` in the release |")
    print("|---|--:|--:|--:|--:|")
    for model, (parameters, scheme) in EXPLORED.items():
        request = {"model": model, "parameters": parameters, "measure": "probability"}
        explicit = nanoseconds(ROOT, sampling=scheme, samples=5e6, **request)
        now, before = (
            nanoseconds(tree, sampling="guided", samples=1e6, **request) for tree in trees
        )
        cells = f"{explicit:.2f} | {now:.2f} | {now / explicit:.2f} | {before:.1f}"
        print(f"| {model}, {scheme} | {cells} |", flush=True)


def against_c(trees, folder):
    program, source = folder / "gillespie", Path(__file__).with_name("gillespie.c")
    subprocess.run(["cc", "-O3", "-march=native", source, "-o", program, "-lm"], check=True)
    lines = [line for _ in range(ROUNDS) for line in subprocess.check_output([program]).split()]
    timed = [line.decode().split(",") for line in lines]
    print("\n| ns per step | Plain C | Method | Ours | Ratio | Release |")
    print("|---|--:|---|--:|--:|--:|")
    for name, property in IN_C.items():
        in_c = min(float(time) for model, time in timed if model == name)
        request = {"model": MODELS / f"large/{name}.prism", "property": property, "samples": 4000}
        for method in ("splitting", "twisted_splitting"):
            now, before = (nanoseconds(tree, method=method, **request) for tree in trees)
            cells = f"{in_c:.0f} | {method} | {now:.0f} | {now / in_c:.1f} | {before:.0f}"
            print(f"| {name} | {cells} |", flush=True)


def main():
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with copy_of(RELEASE) as release, tempfile.TemporaryDirectory() as name:
        growth([ROOT, release], Path(name))
        explored([ROOT, release])
        against_c([ROOT, release], Path(name))


if __name__ == "__main__":
    main()
