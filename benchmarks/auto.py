"""Method auto, with no options and no solver, on models of many shapes. Failures are listed too.

Each case is a new process. Its time includes start-up, and with --cold compilation as well.
A CSV of more cases (file, constants, property, value) can be given as an argument.
"""

import argparse
import csv
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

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
        constants = dict(pair.split("=") for pair in row["constants"].split())
        precision = 0.01 if row["file"].startswith("plant") else 0.05
        yield path.parent / row["file"], constants, row["property"], float(row["value"]), precision


def run(model, parameters, property, precision, cold, *extra):
    command = [sys.executable, "-m", "rarepipe", "estimate", model, "--no-exact", "--json", *extra]
    command += [f"--set={name}={value}" for name, value in parameters.items()]
    command += [f"--precision={precision}", *[f"--property={property}"] * bool(property)]
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryFile("w+") as output:
        environment, started = (
            os.environ | {"NUMBA_CACHE_DIR": cache} if cold else None,
            time.perf_counter(),
        )
        process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        output.seek(0)
        text = output.read()
    return (
        text.strip() if status else json.loads(text),
        time.perf_counter() - started,
        usage.ru_maxrss / 1024,
    )


def cells(result, truth):
    if isinstance(result, str) or result["estimate"] is None:
        return ["", "", "", "", "refused" if isinstance(result, str) else "no estimate"]
    score = (
        f"{(result['estimate'] - truth) / result['std_error']:.1f}"
        if truth and result["std_error"]
        else ""
    )
    choice = "/".join(filter(None, (result["method"], result["sampling"])))
    step = f"{result['cpu_seconds'] / result['steps'] * 1e9:.0f}"
    return [choice, step, f"{result['rel_half_width']:.1%}", score, result["verdict"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("more", nargs="?", type=Path)
    parser.add_argument("--cold", action="store_true", help="compile the kernels in every case")
    parser.add_argument("--tenth", action="store_true", help="explore under a tenth of the states")
    parser.add_argument("--only", default="", help="only the models whose name contains this")
    given = parser.parse_args()
    print("| Model | Property | s | MiB | Choice | ns/step | ± | Error / s.e. | Verdict |")
    print("|---|---|--:|--:|---|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        for model, parameters, property, truth, precision in (
            listed_cases(given.more) if given.more else own_cases(Path(folder))
        ):
            name = " ".join([Path(model).stem, *(f"{k}={v}" for k, v in parameters.items())])
            if given.only not in name:
                continue
            states, extra = None, []
            if truth is None or (given.tenth and "plant" not in name):
                try:
                    solved = rarepipe.exact(model, parameters, property=property)
                    truth, states = truth or solved.exact, solved.states
                except rarepipe.InputError:
                    pass
            if given.tenth:
                if not states:
                    continue
                name, extra = (
                    f"{name}, {(states - 1) // 10} of {states}",
                    [f"--option=budget={(states - 1) // 10}"],
                )
            result, seconds, memory = run(
                model, parameters, property, precision, given.cold, *extra
            )
            row = [
                name,
                f"`{property or 'probability'}`",
                f"{seconds:.1f}",
                f"{memory:.0f}",
                *cells(result, truth),
            ]
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
