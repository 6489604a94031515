"""Writes fault_trees.csv: seeded random trees, with the values that Storm gives them.

It needs stormpy, which nothing else does. A tree is left out if Storm refuses it, or if its value
depends on the order of simultaneous failures. No spare has both phases and a dormancy below 1,
since Storm lets all its phases but the last pass at the full rate.
"""

import csv
import math
import random
import tempfile
from pathlib import Path

import stormpy
import stormpy.dft

TREES, TIME = 60, 0.7
GATES = ["and", "or", "vot2", "pand", "wsp", "shared", "module"]


def random_tree(seed):
    draw, lines, names, pool = random.Random(seed), [], [], []

    def event(dormancy=1):
        names.append(name := f"E{len(names)}")
        law = f"lambda={draw.choice([0.3, 1, 2.5])}" + " phases=2" * (
            draw.random() < 0.3 and dormancy == 1
        )
        law = "prob=0.2" if draw.random() < 0.08 else law
        lines.append(f'"{name}" {law} dorm={dormancy};')
        return name

    def add(kind, *children):
        lines.append(f'"G{len(lines)}" {kind} ' + " ".join(f'"{c}"' for c in children) + ";")
        return f"G{len(lines) - 1}"

    def spare():
        return event(draw.choice([0, 0.4, 1]))

    def gate(depth):
        if depth == 0 or len(names) > 6:
            if pool and draw.random() < 0.2:
                return draw.choice(pool)
            pool.append(event())
            return pool[-1]
        kind = draw.choice(GATES)
        if kind == "wsp":
            return add(draw.choice(["csp", "wsp", "hsp"]), event(), spare(), spare())
        if kind == "module":
            nested = add(draw.choice(["or", "and", "wsp"]), spare(), spare())
            return add("wsp", add("or", event(), event()), nested)
        if kind == "shared":
            shared = spare()
            users = [add("wsp", event(), shared), add("wsp", event(), shared, spare())]
            return add(draw.choice(["and", "or", "pand"]), *users)
        children = dict.fromkeys(gate(draw.randrange(depth)) for _ in range(2 + (kind == "vot2")))
        return add(kind if len(children) > 1 else "or", *children)

    top = add(draw.choice(["and", "or"]), gate(2), gate(1))
    single = [n for n in names if any(f'"{n}" lambda' in x and "phases" not in x for x in lines)]
    if len(single) > 2 and draw.random() < 0.5:
        add("fdep", *draw.sample(single, draw.choice([2, 3])))
    if len(single) > 2 and draw.random() < 0.4:
        add("seq", *draw.sample(single, 2))
    return [f'toplevel "{top}";', *lines]


def solve(lines):
    with tempfile.NamedTemporaryFile("w", suffix=".dft") as file:
        print(*lines, sep="\n", file=file, flush=True)
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(file.name))
    asked = [f'P{end}=? [F<={TIME} "failed"]' for end in ("min", "max")]
    asked += [f'T{end}=? [F "failed"]' for end in ("min", "max")]
    properties = stormpy.parse_properties(";".join(asked))
    # Otherwise Storm stops following a primary whose cold spare is the trigger of an fdep.
    every_event = stormpy.dft.compute_relevant_events(properties, additional_relevant_names=["all"])
    return stormpy.dft.analyze_dft(tree, properties, relevant_events=every_event)


if __name__ == "__main__":
    rows, seed = [], 0
    while len(rows) < TREES:
        lines, seed = random_tree(seed), seed + 1
        try:
            low, high, soonest, latest = solve(lines)
        except RuntimeError:
            continue
        if math.isclose(low, high, rel_tol=1e-9) and math.isclose(soonest, latest, rel_tol=1e-9):
            rows.append([seed - 1, TIME, low, soonest, " ".join(lines).replace('"', "")])
    with Path(__file__).with_suffix(".csv").open("w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([["seed", "time", "cdf", "mean_time", "tree"], *rows])
