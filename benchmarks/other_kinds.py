"""Five large models of kinds that no method was tuned on, each with a value found another way."""

import math
from fractions import Fraction

import numpy as np

import rarepipe


def _prism(kind, modules, formulas, target):
    lines = [kind, *(f"formula {name} = {text};" for name, text in formulas.items())]
    lines += [f"module m{i}\n  {body}\nendmodule" for i, body in enumerate(modules)]
    return "\n".join([*lines, f'label "rare" = {target};'])


def _units(count, up, down, initial=lambda i: 0):
    """Units that are 0 or 1, with rates by their number. `k` counts those at 1."""
    modules = [
        f"x{i} : [0..1] init {initial(i)}; [] x{i}=0 -> {up(i)} : (x{i}'=1); "
        f"[] x{i}=1 -> {down(i)} : (x{i}'=0);"
        for i in range(count)
    ]
    return modules, {"k": "+".join(f"x{i}" for i in range(count))}


def _by_symmetry(folder, name, count, up, down, target, property, start=0):
    """Where rates depend on `k` alone, `k` is a chain of its own, and small enough to solve."""
    counter = (
        f"k : [0..{count}] init {start}; [] k<{count} -> ({count}-k)*{up} : (k'=k+1); "
        f"[] k>0 -> k*{down} : (k'=k-1);"
    )
    small = folder / f"{name}_lumped.prism"
    small.write_text(_prism("ctmc", [counter], {}, target))
    units = _units(count, lambda i: up, lambda i: down, lambda i: int(i < start))
    return _prism("ctmc", *units, target), property, rarepipe.exact(small, property=property).exact


def radios(folder, count=60, busy=25, load=0.3):
    """Transmitters in a row, each silent while a neighbour sends. The law is a product form."""

    def starts(i):
        return f"({'+'.join(f'x{j}' for j in (i - 1, i + 1) if 0 <= j < count)}=0 ? {load} : 0)"

    weights = [math.comb(count - k + 1, k) * load**k for k in range(count // 2 + 1)]
    text = _prism("ctmc", *_units(count, starts, lambda i: 1), f"k>={busy}")
    return text, 'S=? [ "rare" ]', sum(weights[busy:]) / sum(weights)


def hash_table(folder, buckets=16, keys=64, size=22):
    """Keys fall into buckets at random, and one overflows. Counted by a generating function."""
    names = [f"b{i}" for i in range(buckets)]
    throws = " + ".join(f"1/{buckets} : ({b}'=min({b}+1,{size})) & (n'=n+1)" for b in names)
    variables = " ".join(f"{b} : [0..{size}];" for b in names)
    module = f"n : [0..{keys}]; {variables} [] n<{keys} -> {throws};"
    one, ways = np.array([Fraction(1, math.factorial(k)) for k in range(size)]), np.array([1])
    for _ in names:
        ways = np.convolve(ways, one)[: keys + 1]
    text = _prism("dtmc", [module], {}, " | ".join(f"{b}={size}" for b in names))
    return text, 'P=? [ F "rare" ]', float(1 - ways[keys] * math.factorial(keys) / buckets**keys)


def mutants(folder, count=50):
    """Moran's population, in which one harmful mutation takes over."""
    up, down, property = "(0.7*k)", f"({count}-k)", 'P=? [ F "rare" ]'
    return _by_symmetry(folder, "mutants", count, up, down, f"k={count}", property, start=1)


def magnet(folder, count=60):
    """Curie and Weiss's spins, which stay aligned until a fluctuation turns them all over."""
    field = f"1.7*(2*k/{count}-1)"
    up, down = f"pow({math.e}, {field})", f"pow({math.e}, -{field})"
    return _by_symmetry(folder, "magnet", count, up, down, "k>=55", 'T=? [ F "rare" ]')


def cable(folder, count=48):
    """Daniels's fibres share a load, so that each break hastens the next. None is mended."""
    up = f"(0.05*pow({count}/max({count}-k, 1), 2))"
    return _by_symmetry(folder, "cable", count, up, "0", "k>=30", 'P=? [ F<=2 "rare" ]')


def cases(folder):
    for model in (radios, hash_table, mutants, magnet, cable):
        text, property, truth = model(folder)
        path = folder / f"{model.__name__}.prism"
        path.write_text(text)
        yield path, {}, property, truth, 0.1
