"""The example of a user's scheme against a built-in one, per transition, in one run."""

import rarepipe

OWN, OURS = "data/python/own_scheme.py:scheme", "balanced_failure_biasing"
MODELS = {"path tables": {"eps": 1e-3}, "generated code": {"eps": 1e-3, "types": 12}}
ROUNDS = 7


def nanoseconds(parameters, sampling):
    result = rarepipe.estimate(
        "hrms", parameters, sampling=sampling, options={"share": 0.5}, samples=1e6, no_exact=True
    )
    return 1e9 * result.cpu_seconds / result.steps


def main():
    print("| Kernel | Built-in, ns per transition | Own | Ratio |")
    print("|---|--:|--:|--:|")
    for kernel, parameters in MODELS.items():
        rounds = [[nanoseconds(parameters, each) for each in (OURS, OWN)] for _ in range(ROUNDS)]
        ours, own = map(min, zip(*rounds, strict=True))
        print(f"| {kernel} | {ours:.2f} | {own:.2f} | {own / ours:.2f} |")


if __name__ == "__main__":
    main()
