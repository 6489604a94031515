"""CPU time per step of the kernels that large models and the default method use, on one core.

Those that the last release has are timed there too. Needs a C compiler.
"""

import os
import subprocess
import tempfile
from pathlib import Path

from auto import MODELS, plant
from released import RELEASE, ROOT, copy_of, estimates

ROUNDS = 3
BY_TIME = 'P=? [ F<=10 "down" ]'
ON_PLANTS = {
    "crude": {"method": "crude", "samples": 1e6},
    "guided": {"sampling": "guided", "method": "importance", "samples": 3e5},
    "splitting": {"method": "splitting", "samples": 40_000},
    "twisted_splitting": {"method": "twisted_splitting", "samples": 4000},
}
IN_THE_RELEASE = ("crude", "guided")
EXPLORED = {
    "hrms": ({"eps": 1e-3}, "balanced_failure_biasing"),
    "mm1": ({"lam": 0.5, "N": 20}, "rate_swap"),
}
IN_C = {"queues_total": 'S=? [ "rare" ]', "gene": 'P=? [ F<=20 "rare" ]'}


def nanoseconds(tree, rounds=ROUNDS, **request):
    results = estimates(tree, *[request | {"no_exact": True}] * rounds)
    return min(1e9 * each["cpu_seconds"] / each["steps"] for each in results)


def growth(release, folder):
    """One round, since setting up for 240 types takes long."""
    print("| ns per step | 24 types | 240 types | Ratio | The release |")
    print("|---|--:|--:|--:|--:|")
    tables = [plant(folder, types)[0] for types in (24, 240)]

    def times(tree, request):
        return [nanoseconds(tree, 1, model=table, property=BY_TIME, **request) for table in tables]

    for name, request in ON_PLANTS.items():
        few, many = times(ROOT, request)
        before = (
            "{:.0f} and {:.0f}".format(*times(release, request)) if name in IN_THE_RELEASE else ""
        )
        print(f"| {name} | {few:.0f} | {many:.0f} | {many / few:.1f} | {before} |", flush=True)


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


def against_c(folder):
    program, source = folder / "gillespie", Path(__file__).with_name("gillespie.c")
    subprocess.run(["cc", "-O3", "-march=native", source, "-o", program, "-lm"], check=True)
    lines = [line for _ in range(ROUNDS) for line in subprocess.check_output([program]).split()]
    timed = [line.decode().split(",") for line in lines]
    print("\n| ns per step | Plain C | Method | Ours | Ratio |")
    print("|---|--:|---|--:|--:|")
    for name, property in IN_C.items():
        in_c = min(float(time) for model, time in timed if model == name)
        request = {"model": MODELS / f"large/{name}.prism", "property": property, "samples": 4000}
        for method in ("splitting", "twisted_splitting"):
            ours = nanoseconds(ROOT, method=method, **request)
            print(
                f"| {name} | {in_c:.0f} | {method} | {ours:.0f} | {ours / in_c:.1f} |", flush=True
            )


def main():
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with copy_of(RELEASE) as release, tempfile.TemporaryDirectory() as name:
        growth(release, Path(name))
        explored([ROOT, release])
        against_c(Path(name))


if __name__ == "__main__":
    main()
