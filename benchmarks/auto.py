"""Method auto, with no options and no solver, on models of many shapes. Failures are listed too.

Each case is a new process. Its CPU time includes start-up, and with --cold compilation as well.
A CSV of other cases (file, constants, property, value) can be given as an argument.
"""

import argparse
import csv
import json
import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import other_kinds
from scipy.stats import nbinom

import rarepipe

MODELS = Path(__file__).parent / "models"
# product.prism by symmetry: how many counters stand at 1, and at 2.
LUMPED_PRODUCT = """ctmc module counts n1 : [0..12]; n2 : [0..12];
  [] n1+n2<12 -> 0.01*(12-n1-n2) : (n1'=n1+1);
  [] n1>0 -> n1 : (n1'=n1-1) + 0.01*n1 : (n1'=n1-1) & (n2'=n2+1);
  [] n2>0 -> n2 : (n1'=n1+1) & (n2'=n2-1);
endmodule"""


def plant(folder, types):
    """A component table of independent types, and its exact chance of a failure by time t."""
    rows = [(f"type {i}", 5, 2, (1 + i % 5) * 1e-4, (1, 0.5, 2)[i % 3]) for i in range(types)]

    def table(name, chosen):
        lines = [
            "name,count,needed,failure_rate,repair_rate",
            *(",".join(map(str, r)) for r in chosen),
        ]
        (folder / name).write_text("\n".join(lines))
        return folder / name

    def failure_by(t):
        each = (rarepipe.exact(table("one.csv", [row]), measure="cdf", at=t).exact for row in rows)
        return -math.expm1(sum(math.log1p(-chance) for chance in each))

    return table(f"plant{types}.csv", rows), failure_by


def own_cases(folder):
    """(model, parameters, property, true value or None to solve for it, precision)"""
    yield "tandem", {"L": 30}, None, None, 0.05
    yield "hrms", {"eps": 0.1}, 'T=? [ F "target" ]', None, 0.05
    for name, properties in {
        "dependent": ['T=? [ F "down" ]', 'P=? [ F<=5 "down" ]', 'S=? [ "down" ]'],
        "crews": ['T=? [ F "down" ]', 'P=? [ F<=1e7 "down" ]'],
        "jackson3": ['T=? [ F "full" ]', 'P=? [ F<=20 "full" ]'],
        "futile_cycle": ['P=? [ F<=100 "depleted" ]'],
        "epidemic": ['P=? [ F "large" ]'],
    }.items():
        yield from ((MODELS / f"{name}.prism", {}, each, None, 0.05) for each in properties)
    yield MODELS / "jackson6.prism", {}, 'S=? [ "full" ]', nbinom.sf(24, 6, 0.7), 0.05
    lumped = folder / "lumped.prism"
    lumped.write_text(LUMPED_PRODUCT)
    truth = rarepipe.exact(lumped, property="T=? [ F n1+n2=12 & n2>0 ]").exact
    yield MODELS / "product.prism", {}, 'T=? [ F "locked" ]', truth, 0.05
    for types in (20, 200):
        path, failure_by = plant(folder, types)
        yield path, {}, 'T=? [ F "down" ]', -1e9 / math.log1p(-failure_by(1e9)), 0.01
        yield from ((path, {}, f'P=? [ F<={t} "down" ]', failure_by(t), 0.01) for t in (10, 1000))


def listed_cases(path):
    for row in csv.DictReader(path.read_text().splitlines()):
        constants = dict(pair.split("=") for pair in row.get("constants", "").split())
        yield path.parent / row["file"], constants, row["property"], float(row["value"]), 0.1


SETS = {
    "large": lambda folder: listed_cases(MODELS / "large/expected.csv"),
    "other": other_kinds.cases,
    "usual": own_cases,
}


def run(model, parameters, property, precision, given, is_repeat=False):
    """The result or what went wrong, the CPU seconds, and the peak memory in MiB."""
    command = [sys.executable, "-m", "rarepipe", "estimate", model, "--no-exact", "--json"]
    command += [f"--set={name}={value}" for name, value in parameters.items()]
    command += [f"--precision={precision}", *[f"--property={property}"] * bool(property)]
    with (
        tempfile.TemporaryDirectory() as cache,
        tempfile.TemporaryFile("w+") as output,
        tempfile.TemporaryFile("w+") as remarks,
    ):
        process = subprocess.Popen(
            [*command, f"--seed={given.seed}"],
            stdout=output,
            stderr=remarks,
            env=os.environ | {"NUMBA_CACHE_DIR": cache} if given.cold else None,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (given.limit,) * 2),
        )
        _, status, usage = os.wait4(process.pid, 0)
        output.seek(0)
        remarks.seek(0)
        if "compiling" in remarks.read() and not (given.cold or is_repeat):
            return run(model, parameters, property, precision, given, is_repeat=True)
        failure = "too slow" if os.WIFSIGNALED(status) else "refused"
        result = failure if status else json.load(output)
    return result, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def cells(result, truth):
    if isinstance(result, str) or result["estimate"] is None:
        return ["", "", "", result if isinstance(result, str) else "no estimate"]
    error = result["std_error"]
    score = f"{(result['estimate'] - truth) / error:.1f}" if error else ""
    choice = "/".join(filter(None, (result["method"], result["sampling"])))
    return [choice, f"{result['rel_half_width']:.1%}", score, result["verdict"]]


def tabulate(cases, given):
    print("| Model | Property | Value | CPU s | MiB | Choice | ± | Error / s.e. | Verdict |")
    print("|---|---|--:|--:|--:|---|--:|--:|---|")
    times = []
    for model, parameters, property, truth, precision in cases:
        name = " ".join([Path(model).stem, *(f"{k}={v}" for k, v in parameters.items())])
        if given.only not in name:
            continue
        truth = truth or rarepipe.exact(model, parameters, property=property).exact
        result, seconds, memory = run(model, parameters, property, precision, given)
        times.append(seconds)
        question = [name, f"`{property or 'probability'}`", f"{truth:.2g}"]
        row = [*question, f"{seconds:.1f}", f"{memory:.0f}", *cells(result, truth)]
        print(f"| {' | '.join(row)} |", flush=True)
    if times:
        print(f"| Geometric mean | | | {statistics.geometric_mean(times):.1f} | | | | | |\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(SETS), help=f"{', '.join(SETS)} or a CSV")
    parser.add_argument("--cold", action="store_true", help="compile the kernels in every case")
    parser.add_argument("--only", default="", help="only the models whose name contains this")
    parser.add_argument("--limit", type=int, default=60, help="CPU seconds per case")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in given.cases:
            tabulate(SETS[name](Path(folder)) if name in SETS else listed_cases(Path(name)), given)


if __name__ == "__main__":
    main()
