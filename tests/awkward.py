"""Seeded random models that tempt an estimator into a wrong `ok`, each with its true value."""

import math

import networkx as nx
import numpy as np
from support import write_model

import rarepipe

SWITCHES = 22  # their states are too many to list, and their parity keeps slicing from them


def _core(random):
    """A queue whose service depends on a mode that is hard to reach, as commands and a target."""
    size, depth = random.integers(10, 20), random.integers(1, 6)
    arrival, service = random.uniform(0.2, 0.6), random.uniform(1.5, 4)
    wear, repair = 10 ** random.uniform(-2, -0.7), random.uniform(0.5, 2)
    fate = random.choice(["recovers", "recovers", "lingers", "stays", "halts"])
    slowed = service * random.choice([1, 0.5, 0.1])
    recovery = {"recovers": 0.1, "lingers": 10 ** random.uniform(-4, -2)}.get(fate)
    runs = f"m<{depth}" if fate == "halts" else "true"
    commands = [
        (f"q<{size} & {runs}", arrival, "(q'=q+1)"),
        (f"q>0 & m<{depth}", service, "(q'=q-1)"),
        (f"q>0 & m={depth} & {runs}", slowed, "(q'=q-1)"),
        (f"m<{depth}", wear, "(m'=m+1)"),
        (f"m>0 & m<{depth}", repair, "(m'=m-1)"),
        *([(f"m={depth}", recovery, "(m'=0)")] if recovery else []),
    ]
    reward = f"rewards true : 1; m={depth} : {10 ** random.uniform(0, 6)}; endrewards"
    return f"q : [0..{size}] init 1; m : [0..{depth}];", commands, reward, f"q={size}"


def _text(variables, commands, reward, inflated):
    parity = f"mod({'+'.join(f'z{i}' for i in range(SWITCHES))}, 2)"
    halves = [f" & {parity}=0", f" & {parity}=1"] if inflated else [""]
    body = [
        f"[] {guard}{half} -> {rate} : {to};" for guard, rate, to in commands for half in halves
    ]
    switches = [
        f"module s{i} z{i} : [0..1]; [] true -> 0.03 : (z{i}'=1-z{i}); endmodule"
        for i in range(SWITCHES * inflated)
    ]
    return "\n".join(["ctmc module core", variables, *body, "endmodule", *switches, reward])


def chain_case(folder, seed):
    """The keywords of `estimate`, and the value of the small core."""
    random = np.random.default_rng([seed, 0])
    *core, target = _core(random)
    questions = ["S=? [ {} ]", "T=? [ F {} ]", "R=? [ F {} ]", "P=? [ F {} ]", "P=? [ q>0 U {} ]"]
    questions.append(f"P=? [ F<={10 ** random.uniform(0.7, 3):.0f} {{}} ]")
    property = random.choice(questions).format(target)
    small = write_model(folder, _text(*core, inflated=False), "core.prism")
    model = write_model(folder, _text(*core, inflated=random.random() < 0.6))
    return {"model": model, "property": property}, rarepipe.exact(small, property=property).exact


def network_case(folder, seed):
    """Long and narrow, so that it has very many cuts and the solver can still sweep it."""
    random = np.random.default_rng([seed, 1])
    length = int(random.integers(10, 120))
    graph = [
        nx.circulant_graph(length, [1, 2]),
        nx.circular_ladder_graph(length),
        nx.grid_2d_graph(3, length // 2),
    ][random.integers(3)]
    graph, typical = nx.convert_node_labels_to_integers(graph), 10 ** random.uniform(-3.5, -1.5)
    rows = [f"{u},{v},{typical * random.uniform(0.5, 2)}" for u, v in graph.edges]
    model = write_model(folder, "\n".join(["source,target,failure", *rows]), "links.csv")
    asked = {"model": model, "terminals": random.choice(["all", f"0,{len(graph) // 2}"]).item()}
    return asked, rarepipe.exact(**asked).exact


def outcome(asked, truth):
    try:
        result = rarepipe.estimate(**asked, precision=0.1, no_exact=True)
    except rarepipe.InputError:
        return "refused"
    if result.verdict != "ok":
        return "flagged"
    if math.isinf(truth):
        return "right" if result.estimate == truth else "wrong"
    is_near = abs(result.estimate - truth) <= 4 * result.std_error + 1e-9 * truth
    return "right" if is_near else "wrong"
