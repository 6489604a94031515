"""The generated stepper against hand-written C, per transition, on the cases of baseline.c."""

from unittest import mock

from speed import CASES, ROUNDS, baseline_nanoseconds, estimate

from rarepipe.models.cycles import Cycle


def main():
    print("| Case | C, ns per transition | Stepper | Stepper / C |")
    print("|---|--:|--:|--:|")
    for (name, in_c), (*case, cycles) in zip(baseline_nanoseconds().items(), CASES, strict=True):
        with mock.patch.object(Cycle, "enumerable", False):
            runs = [estimate(*case, cycles // 2)[0] for _ in range(ROUNDS)]
        steps = runs[0].steps / runs[0].samples
        ours = min(run.cpu_seconds for run in runs) / runs[0].steps * 1e9
        print(f"| {name} | {in_c / steps:.1f} | {ours:.1f} | {ours * steps / in_c:.2f} |")


if __name__ == "__main__":
    main()
