"""Times of the network solver and the default estimator. Extra arguments are FILE:SOURCE,TARGET."""

import sys
import time

import rarepipe


def timed(function, *arguments, **keywords):
    started = time.perf_counter()
    try:
        result = function(*arguments, **keywords)
    except rarepipe.InputError:
        result = None
    return result, time.perf_counter() - started


def main():
    cases = [("dodecahedron", {"eps": eps}, None, 0.01) for eps in (0.1, 1e-2, 1e-3, 1e-4, 1e-6)]
    cases += [("grid", {"eps": 1e-4, "size": size}, None, 0.05) for size in (10, 30)]
    for file, _, terminals in (argument.rpartition(":") for argument in sys.argv[1:]):
        cases += [(file, {"eps": eps}, terminals, 0.05) for eps in (1e-2, 1e-4, 1e-6)]
    rarepipe.estimate("triangle", {"eps": 0.1})  # loads the kernels
    print("| Network | Goal | Reached | Sampling, s | Whole call, s | Solver, s | Error / s.e. |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for model, parameters, terminals, goal in cases:
        request = {"terminals": terminals}
        samples = round((2.2 / goal) ** 2)  # enough while σ/μ is about 1
        result, whole = timed(
            rarepipe.estimate, model, parameters, samples=samples, no_exact=True, **request
        )
        truth, solving = timed(rarepipe.exact, model, parameters, **request)
        name = " ".join([model.rpartition("/")[2], *(f"{k}={v}" for k, v in parameters.items())])
        score = f"{(result.estimate - truth.exact) / result.std_error:.1f}" if truth else ""
        print(
            f"| {name} | {goal:.0%} | {result.rel_half_width:.1%} | {result.cpu_seconds:.3f} | "
            f"{whole:.2f} | {f'{solving:.2f}' if truth else 'too wide'} | {score} |"
        )


if __name__ == "__main__":
    main()
